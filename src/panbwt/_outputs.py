"""Output files that appear whole, and together, or not at all."""

import errno
import io
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar
from types import TracebackType
from typing import Any

from panbwt._errors import Error, UsageError, naming

_DESCRIPTOR_PATHS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
_enclosing: ContextVar["Outputs"] = ContextVar("enclosing")


class Output:
    """Standard output, a pipe or a device, which can only be written as we go."""

    def __init__(self, name: str, file: io.FileIO) -> None:
        self.name, self._file = name, file

    def write(self, data: Any) -> None:
        """Write bytes, or a contiguous array of bytes."""
        view = memoryview(data)
        with naming(self.name):
            while view:
                if (size := self._file.write(view)) is None:
                    raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
                view = view[size:]

    def finish(self) -> None:
        self._file.close()

    def publish(self) -> None:
        """Put the finished file under its name."""

    def discard(self) -> None:
        with suppress(OSError):
            self._file.close()


class _Replacement(Output):
    """A regular file. Where the system allows, it has no name until it is whole, so that not
    even SIGKILL leaves anything behind."""

    def __init__(self, path: str, old: os.stat_result | None) -> None:
        self._path = os.path.realpath(path)
        folder = os.path.dirname(self._path)
        self._temporary = os.path.join(folder, f".panbwt-{os.urandom(8).hex()}.tmp")
        self._nameless = hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd")
        if self._nameless:
            try:
                descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
            except OSError:
                self._nameless = False
        if not self._nameless:
            descriptor = os.open(self._temporary, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666)
        super().__init__(path, io.FileIO(descriptor, "w"))
        if old:
            with suppress(OSError):
                os.fchmod(descriptor, stat.S_IMODE(old.st_mode))

    def finish(self) -> None:
        if self._nameless:
            descriptors = os.open("/proc/self/fd", os.O_RDONLY)
            try:
                os.link(str(self._file.fileno()), self._temporary, src_dir_fd=descriptors)
            finally:
                os.close(descriptors)
        super().finish()

    def publish(self) -> None:
        if os.path.exists(self._temporary):
            os.replace(self._temporary, self._path)

    def discard(self) -> None:
        super().discard()
        with suppress(OSError):
            os.unlink(self._temporary)


def _status(path: str, descriptor: int) -> os.stat_result | None:
    try:
        return os.fstat(descriptor) if path == "-" else os.stat(path)
    except OSError:  # opening it will say what is wrong
        return None


def is_stream(path: str) -> bool:
    """Whether this is something other than a file that can have others beside it."""
    if path == "-" or path.startswith(_DESCRIPTOR_PATHS):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


class Outputs:
    """Open every output before the long work; they are published when the `with` ends well.

    One inside another also keeps off the outer one's inputs and outputs.
    """

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        statuses = filter(None, (_status(path, 0) for path in inputs))
        self._inputs = {(s.st_dev, s.st_ino) for s in statuses if stat.S_ISREG(s.st_mode)}
        self._paths: set[str] = set()
        self._outputs: list[Output] = []

    def open(self, path: str | os.PathLike[str]) -> Output:
        path = os.fspath(path)
        name = "standard output" if path == "-" else path
        real = path if path == "-" else os.path.realpath(path)
        if real in self._paths and real != os.devnull:
            raise UsageError(f"{name}: named for two outputs")
        self._paths.add(real)
        with naming(name):
            old = _status(path, 1)
            if old and (old.st_dev, old.st_ino) in self._inputs:
                raise Error(f"{name}: the output is also an input")
            if not path or path.endswith(os.sep) or os.path.isdir(real):
                raise Error(f"{name or repr(name)}: is a directory; the output needs a file name")
            if path == "-":
                output = Output(name, io.FileIO(1, "w", closefd=False))
            elif is_stream(path):
                output = Output(name, io.FileIO(path, "a"))
            elif old and not os.access(path, os.W_OK):
                raise Error(f"{name}: Permission denied")
            elif not os.path.isdir(os.path.dirname(real)):
                raise Error(f"{name}: its folder does not exist")
            else:
                output = _Replacement(path, old)
        self._outputs.append(output)
        return output

    def __enter__(self) -> "Outputs":
        if outer := _enclosing.get(None):
            self._inputs |= outer._inputs
            self._paths |= outer._paths
        self._entered = _enclosing.set(self)
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        _enclosing.reset(self._entered)
        try:
            if error is None:
                for output in self._outputs:
                    with naming(output.name):
                        output.finish()
                try:
                    self._publish()
                except KeyboardInterrupt:  # too late: old and new files must not be mixed
                    self._publish()
                    raise
        finally:
            for output in self._outputs:
                output.discard()

    def _publish(self) -> None:
        for output in self._outputs:
            with naming(output.name):
                output.publish()
