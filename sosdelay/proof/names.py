"""The names that users give to variables and delays."""

from sosdelay.errors import ModelError


def check_name(name: object, what: str) -> None:
    if not (isinstance(name, str) and name and name.isprintable()):
        raise ModelError(f"the name of {what} is {name!r}; give a string of printable characters")


def quoted(name: str) -> str:
    """A name that is not an identifier goes in quotes, so that it cannot pass for a formula."""
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'
