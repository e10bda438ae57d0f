"""The `folder` driver: spectra that other software saves into a watched folder."""

from spectrod_drivers.folder.driver import Folder, FolderSettings

__all__ = ["Folder", "FolderSettings"]
