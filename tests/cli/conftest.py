import sys

import pytest

from tlpe_stream.cli.app import main


@pytest.fixture
def tlpe(monkeypatch, capsys, tmp_path):
    """Runs a command in a scratch folder: its standard output, or its error if it should fail."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["tlpe", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status else printed.out

    return run
