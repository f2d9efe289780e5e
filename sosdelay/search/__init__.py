"""Finding certificates: the methods, their order, their programs, and bisection. Nothing here is trusted."""
