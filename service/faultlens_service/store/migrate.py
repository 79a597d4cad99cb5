"""Runs the migrations."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from faultlens_service.errors import SetupError

_STORE = Path(__file__).parent


def _scripts_folder() -> Path:
    """A wheel has the migrations beside this file. A checkout has them at its top level."""
    places = [_STORE / "migrations", _STORE.parents[2] / "migrations"]
    if _STORE.parents[1].name != "service":  # not a checkout: that folder is another program's
        places.pop()
    for folder in places:
        if (folder / "env.py").is_file():
            return folder
    raise SetupError(f"The migrations are missing from {places[-1]}. Install faultlens again.")


def upgrade(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_scripts_folder()).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    known = {script.revision for script in scripts.walk_revisions()}
    for found in MigrationContext.configure(connection).get_current_heads():
        if found not in known:
            raise SetupError(
                f"The database has format {found}, which is newer than this faultlens "
                f"(format {scripts.get_current_head()}) or is another program's. It was left "
                "untouched. Upgrade faultlens, or name another database."
            )
    command.upgrade(config, "head")
