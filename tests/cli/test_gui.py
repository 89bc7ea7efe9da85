"""The add-in, started as the GUI's source code starts it."""

import configparser
import os
import shlex
import subprocess
import sys

import pytest

import swmmopt
from tests.support.models import CHAIN, edited

OTHER_TOOL = "[Éditeur]\r\nExeName=notepad.exe\r\nParams=$INPFILE\r\n".encode("cp1252")


def test_other_tools_are_kept(command, tmp_path, monkeypatch):
    monkeypatch.setenv("APPDATA", str(tmp_path))
    (tmp_path / "EPASWMM").mkdir()
    (tools := tmp_path / "EPASWMM" / "swmm5tools.ini").write_bytes(OTHER_TOOL)
    for _ in range(2):
        assert command("gui", "install").exit_code == 0
    assert tools.read_bytes().startswith(OTHER_TOOL) and tools.read_bytes().count(b"[") == 2
    command("gui", "uninstall")
    assert tools.read_bytes() == OTHER_TOOL


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "Mill Lane, phase 2").mkdir()
    return folder


@pytest.fixture
def choose_from_menu(command, tmp_path, project):
    """Exports a model, starts the tool, and returns the export if the GUI would reload it."""
    command("gui", "install", "--folder", tmp_path)
    ini = configparser.ConfigParser(interpolation=None)
    ini.read(tmp_path / "swmm5tools.ini", "latin-1")
    tool = ini[ini.sections()[0]]
    (tmp_path / "Temp files").mkdir()
    exported = tmp_path / "Temp files" / "swm1A2B.tmp"
    # No semicolon, which separates the browsers in BROWSER on Windows.
    record = "import sys, pathlib\npathlib.Path(sys.argv[1]).write_text(sys.argv[2])"
    shown = shlex.join([sys.executable, "-c", record, str(tmp_path / "shown")]) + " %s"

    def choose(text):
        exported.write_bytes(text.encode())
        stamp = exported.stat().st_mtime
        line = f"{tool['ExeName']} {tool['Params']}".replace("$INPFILE", str(exported))
        line = line.replace("$PROJDIR", f"{project}{os.sep}")
        run = subprocess.run(
            line if os.name == "nt" else shlex.split(line),
            cwd=tool["DirName"].replace("$PROJDIR", str(project)),
            env=os.environ | {"BROWSER": shown},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        assert tool.getboolean("Disabled") and tool.getboolean("Update")
        return run, exported if exported.stat().st_mtime >= stamp + 2 else None

    return choose


def test_the_gui_reloads_a_design_by_the_projects_criteria(choose_from_menu, project, tmp_path):
    (project / "design.toml").write_text("[criteria]\ndiameters = [33]\n", "ascii")
    (project / "storm.dat").write_text("0:00 0\n0:20 1\n0:50 0\n", "ascii")
    text = CHAIN.partition("Storm  0:00")[0] + "Storm FILE storm.dat\n"
    run, reloaded = choose_from_menu(text)
    assert run.returncode == 0
    (saved := project / "saved.inp").write_bytes(reloaded.read_bytes())
    assert set(swmmopt.check(saved).conduits.diameter) == {33}
    assert (tmp_path / "shown").read_text("utf-8") == (project / "swmmopt-1.html").as_uri()

    choose_from_menu(CHAIN)
    assert (project / "swmmopt-1.before.inp").read_bytes() == text.encode()
    assert (project / "swmmopt-2.before.inp").read_bytes() == CHAIN.encode()


def test_an_error_stays_readable_and_nothing_is_reloaded(choose_from_menu, project):
    run, reloaded = choose_from_menu(edited(CHAIN, "B  101.0", "B  nan"))
    assert (run.returncode, reloaded) == (2, None)
    assert "junction B: the invert 'nan'" in (project / "swmmopt-1.error.txt").read_text("utf-8")
