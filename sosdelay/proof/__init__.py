"""All that ``proved`` rests on. It imports only ``poly``, flint and the standard library."""
