class Progress:
    """Hears how a pass is going. Any method may raise to stop it; finished work is kept."""

    def walking(self, files_found: int) -> None:
        """Called for each folder."""

    def reading(self, files: int, size: int) -> None:
        """This much more is to be read."""

    def advanced(self, files: int, size: int) -> None:
        """This much more has been read. Called several times a second, with zeros if need be."""
