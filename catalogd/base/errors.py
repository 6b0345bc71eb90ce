class CatalogdError(Exception):
    """A command cannot do its job. The message names the cause and is fit to show to the user."""


def reason(error: BaseException) -> str:
    """An exception's cause in a few words."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return f"{type(error).__name__}: {error}"
