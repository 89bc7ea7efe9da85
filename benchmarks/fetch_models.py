"""Downloads the public models of public_models.csv from GitHub, into the folder of public data."""

import csv
from pathlib import Path, PurePosixPath
from urllib.parse import quote
from urllib.request import urlopen

from tests.support.public_data import SHARED

GITHUB = "https://raw.githubusercontent.com"


def fetch(model, source=GITHUB, into=SHARED):
    folder = into / model["folder"] / model["name"]
    if folder.exists():
        return
    files = {"model.inp": model["path"]}
    files |= {PurePosixPath(path).name: path for path in model["side_files"].split()}
    contents = {}
    for name, path in files.items():
        address = f"{source}/{model['repository']}/{model['commit']}/{quote(path)}"
        with urlopen(address, timeout=60) as response:
            contents[name] = response.read()
    folder.mkdir(parents=True)
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    print(model["name"], f"needs these edits: {model['edits']}" if model["edits"] else "")


if __name__ == "__main__":
    with Path(__file__).with_name("public_models.csv").open(encoding="utf-8", newline="") as table:
        for model in csv.DictReader(table):
            fetch(model)
