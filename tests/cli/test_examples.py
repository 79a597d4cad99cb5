from pathlib import Path


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_examples_are_copied_and_may_be_copied_again(cli, examples):
    first = cli("examples")
    assert first.code == 0
    assert first.out.split() == [f"examples/{name}" for name in sorted(held(examples))]
    assert cli("examples") == first
    assert held(Path("examples")) == held(examples)


def test_a_users_own_file_stops_the_copy(cli):
    Path("tclab.yaml").write_text("mine")
    code, out, err = cli("examples", ".")
    assert (code, out) == (2, "")
    assert "tclab.yaml exists" in err
    assert cli("examples", "tclab.yaml") == (2, "", "Error: tclab.yaml is not a folder.\n")
    assert held(Path()) == {"tclab.yaml": b"mine"}
