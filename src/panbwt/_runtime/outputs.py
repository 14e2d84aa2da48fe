"""Output files that appear whole, and together, or not at all."""

import errno
import fcntl
import filecmp
import io
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from types import TracebackType
from typing import Any, TypeAlias

from panbwt._errors import Error, UsageError, errors_about, warn

Identity: TypeAlias = tuple[int, int]  # This is a file's device and inode.

_DESCRIPTOR_PATHS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
_enclosing: ContextVar["Outputs"] = ContextVar("enclosing")


class Output:
    """Standard output, a pipe or a device, which can only be written as we go."""

    def __init__(self, name: str, file: io.FileIO) -> None:
        self.name, self._file = name, file

    def write(self, data: Any) -> None:
        """Write bytes, or a contiguous array of bytes."""
        view = memoryview(data)
        with errors_about(self.name):
            while view:
                if (size := self._file.write(view)) is None:
                    raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
                view = view[size:]

    def finish(self) -> None:
        self._file.close()

    def discard(self) -> None:
        with suppress(OSError):
            self._file.close()


def _hidden_beside(path: str) -> str:
    return os.path.join(os.path.dirname(path), f".panbwt-{os.urandom(8).hex()}.tmp")


class _Replacement(Output):
    """A regular file. Where the system allows, it has no name until it is whole, so that not
    even SIGKILL leaves anything behind."""

    def __init__(self, path: str, old: os.stat_result | None) -> None:
        self.path = os.path.realpath(path)
        folder, self.temporary = os.path.dirname(self.path), _hidden_beside(self.path)
        self._nameless = hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd")
        if self._nameless:
            try:
                descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
            except OSError:
                self._nameless = False
        if not self._nameless:
            descriptor = os.open(self.temporary, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666)
        super().__init__(path, io.FileIO(descriptor, "w"))
        if old:
            with suppress(OSError):
                os.fchmod(descriptor, stat.S_IMODE(old.st_mode))

    def finish(self) -> None:
        if self._nameless:
            descriptors = os.open("/proc/self/fd", os.O_RDONLY)
            try:
                os.link(str(self._file.fileno()), self.temporary, src_dir_fd=descriptors)
            finally:
                os.close(descriptors)
        super().finish()

    def discard(self) -> None:
        super().discard()
        with suppress(OSError):
            os.unlink(self.temporary)


def _state(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _locked(path: str) -> io.FileIO:
    """Open the file, and wait until no other command is updating it."""
    while True:
        file = io.FileIO(path, "r+")
        try:
            with suppress(OSError):  # Some file systems have no locks.
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    warn(f"{path}: waiting for another command that is updating it")
                    fcntl.flock(file, fcntl.LOCK_EX)
            if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                return file
        except BaseException:
            file.close()
            raise
        file.close()  # The other command has put a new file in its place.


class _Update(_Replacement):
    """Replaces the input that it is made from, which may be the only copy."""

    def __init__(self, path: str, old: os.stat_result) -> None:
        super().__init__(path, old)
        self._lock: io.FileIO | None = None

    def lock(self) -> None:
        self._lock = _locked(self.name)
        self._state = _state(os.fstat(self._lock.fileno()))

    def finish(self) -> None:
        os.fsync(self._file.fileno())
        if _state(os.stat(self.path)) != self._state:
            raise Error(f"{self.name}: another program has changed it meanwhile; run this again")
        super().finish()

    def discard(self) -> None:
        """This also follows publishing. The folder is synced, so that the new name lasts."""
        super().discard()
        with suppress(OSError):
            folder = os.open(os.path.dirname(self.path), os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        if self._lock:
            with suppress(OSError, ValueError):  # A forked process would otherwise keep the lock.
                fcntl.flock(self._lock, fcntl.LOCK_UN)
            self._lock.close()


def _status(path: str, descriptor: int) -> os.stat_result | None:
    try:
        return os.fstat(descriptor) if path == "-" else os.stat(path)
    except OSError:  # Opening it will say what is wrong.
        return None


def is_stream(path: str) -> bool:
    """Tell whether this is something other than a file that can have others beside it."""
    if path == "-" or path.startswith(_DESCRIPTOR_PATHS):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _may_be_replaced(path: str, old: os.stat_result) -> bool:
    """In a sticky folder such as /tmp, only owners may replace a file, whoever may write to it."""
    folder = os.stat(os.path.dirname(path))
    return not folder.st_mode & stat.S_ISVTX or os.geteuid() in (0, old.st_uid, folder.st_uid)


def _swap(new: dict[str, str], gone: Iterable[str]) -> None:
    """Rename each value of `new` to its key and remove the paths in `gone`: all, or none."""
    paths = [*new, *gone]
    # With one file the rename is the whole change. With more, the old ones wait to be put back.
    old = {path: _hidden_beside(path) for path in paths if len(paths) > 1 and os.path.lexists(path)}
    try:
        for path, aside in old.items():
            with errors_about(path):
                os.rename(path, aside)
        for path, temporary in new.items():
            with errors_about(path):
                os.replace(temporary, path)
    except BaseException:
        for path in paths if len(paths) > 1 else []:
            with suppress(OSError):
                if path in old:
                    os.replace(old[path], path)
                elif not os.path.exists(new[path]):
                    os.unlink(path)
        raise
    for aside in old.values():
        with suppress(OSError):
            os.unlink(aside)


def identities(paths: Iterable[str]) -> frozenset[Identity]:
    """Identify the regular files among these, so that they are known under any name."""
    statuses = filter(None, (_status(path, 0) for path in paths))
    return frozenset((s.st_dev, s.st_ino) for s in statuses if stat.S_ISREG(s.st_mode))


class Outputs:
    """Open every output before the long work; they are published when the `with` ends well.

    One inside another hands its outputs on, so that the outer one publishes all together.
    """

    def __init__(
        self, inputs: Iterable[str] = (), known: frozenset[Identity] = frozenset()
    ) -> None:
        self._inputs = identities(inputs) | known
        self._paths: set[str] = set()
        self._outputs: list[Output] = []
        self._outdated: list[tuple[Output, str, str]] = []
        self._replaced: dict[Identity, str] = {}  # The outputs of these names exist already.

    def open(self, path: str | os.PathLike[str], *, updates: Iterable[str] = ()) -> Output:
        """Open an output. It may not be an input, unless it is one of those that it `updates`."""
        path = os.fspath(path)
        name = "standard output" if path == "-" else path
        real = path if path == "-" else os.path.realpath(path)
        if real in self._paths and real != os.devnull:
            raise UsageError(f"{name}: named for two outputs")
        self._paths.add(real)
        with errors_about(name):
            old = _status(path, 1)
            is_update = not is_stream(path) and real in map(os.path.realpath, updates)
            if old and (old.st_dev, old.st_ino) in self._inputs and not is_update:
                raise Error(f"{name}: the output is also an input")
            if old:
                self._replaced[old.st_dev, old.st_ino] = name
            if not path or path.endswith(os.sep) or os.path.isdir(real):
                raise Error(f"{name or repr(name)}: is a directory; the output needs a file name")
            if path == "-":
                output = Output(name, io.FileIO(1, "w", closefd=False))
            elif is_stream(path):
                output = Output(name, io.FileIO(path, "a"))
            elif old and not os.access(path, os.W_OK):
                raise Error(f"{name}: Permission denied")
            elif old and not _may_be_replaced(real, old):
                raise Error(f"{name}: it is another user's, in a folder that protects such files")
            elif not os.path.isdir(os.path.dirname(real)):
                raise Error(f"{name}: its folder does not exist")
            else:
                output = _Update(path, old) if old and is_update else _Replacement(path, old)
            self._outputs.append(output)
            if isinstance(output, _Update):
                output.lock()
        return output

    def open_beside(self, base: str, suffix: str) -> Output:
        """Open a file that is named after another. All that goes with /dev/null is dropped."""
        if base == os.devnull:
            return self.open(base)
        if is_stream(base):
            raise UsageError(f"{suffix} is written beside the output, so that must be a file")
        return self.open(base + suffix)

    def publish_now(self, output: Output) -> None:
        """Publish an output that is whole, and of use whatever becomes of the others."""
        with errors_about(output.name):
            output.finish()
        if isinstance(output, _Replacement):
            _swap({output.path: output.temporary}, [])
        self._outputs.remove(output)
        output.discard()

    def outdates(self, output: Output, path: str, remedy: str = "") -> None:
        """Note that the file at `path` describes what `output` replaces, and goes if that changes.

        With a `remedy` it is another tool's, and the user is only told.
        """
        if os.path.isfile(path):
            self._outdated.append((output, path, remedy))

    def require_apart_from_enclosing(self) -> None:
        """Check the outputs that were opened before these inputs, as of a folder, were known."""
        if outer := _enclosing.get(None):
            for identity in self._inputs & outer._replaced.keys():
                raise Error(f"{outer._replaced[identity]}: the output is also an input")

    def __enter__(self) -> "Outputs":
        self.require_apart_from_enclosing()
        self._outer = _enclosing.get(None)
        if self._outer:
            self._inputs |= self._outer._inputs
            self._paths |= self._outer._paths
        self._entered = _enclosing.set(self)
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        _enclosing.reset(self._entered)
        if error is None and self._outer:
            self._outer._outputs += self._outputs
            self._outer._outdated += self._outdated
            self._outer._paths |= self._paths
            return
        try:
            if error is None:
                self._publish()
        finally:
            for output in self._outputs:
                output.discard()

    def _stale(self) -> Iterator[str]:
        """Warn of each file that describes a replaced output, and yield those to remove."""
        for output, path, remedy in self._outdated:
            if not isinstance(output, _Replacement) or os.path.realpath(path) in self._paths:
                continue
            replaces = os.path.exists(output.path)
            with suppress(OSError):
                if replaces and filecmp.cmp(output.path, output.temporary, shallow=False):
                    continue
            if replaces and not remedy and not identities([path]) & self._inputs:
                warn(f"{path}: removed, since it described the {output.name} that is replaced")
                yield path
            else:
                warn(f"{path}: it was not made from this {output.name}; {remedy or 'check it'}")

    def _publish(self) -> None:
        for output in self._outputs:
            with errors_about(output.name):
                output.finish()
        files = [output for output in self._outputs if isinstance(output, _Replacement)]
        _swap({file.path: file.temporary for file in files}, list(self._stale()))
