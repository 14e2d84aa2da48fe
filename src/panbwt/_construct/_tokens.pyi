from panbwt._arrays import Bytes, Ints, Longs
from panbwt._construct.tokens import Tables

def spell(reference: Bytes, tables: Tables, novel: Longs, string: Ints) -> Bytes: ...
