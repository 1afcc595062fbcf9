"""Folders and links as the kernel lays them out under /sys."""


def write(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (folder / name).write_text(f"{value}\n")
    return folder


def add_driver(root, device, numbered, **files):
    """Returns the link in the subsystem's listing, such as class/hwmon/hwmon2."""
    is_hwmon = numbered.startswith("hwmon")
    folder = write(root / "devices" / device / ("hwmon" * is_hwmon) / numbered, **files)
    link = write(root / ("class/hwmon" if is_hwmon else "bus/iio/devices")) / numbered
    link.unlink(missing_ok=True)
    link.symlink_to(folder)
    return link
