from tests.packaging import surface


def test_the_public_surface_is_as_recorded(tmp_path):
    present, recorded = surface.present(tmp_path), surface.recorded()
    gone, new = ("\n".join(sorted(facts)) for facts in (recorded - present, present - recorded))
    assert not gone, f"Users' programs rely on these. Put them back:\n{gone}"
    assert not new, (
        "These are new, and once released must work for ever. If they are meant to be public, "
        f"record them with `python -m tests.packaging.surface`:\n{new}"
    )
