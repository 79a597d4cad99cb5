"""The options for reading data, as query parameters."""

from typing import Annotated, Any

from fastapi import Depends, Query

from faultlens.model.reading import Reading


def _option(meaning: str) -> Any:
    return Query(description=f"{meaning} By default, as the model's `reading` or the data says.")


async def _options(
    timezone: Annotated[
        str | None, _option("Of dates that state none, such as Europe/Berlin or +01:00.")
    ] = None,
    date_order: Annotated[
        str | None, _option("Of a date such as 01/02/26: dmy, mdy or ymd.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("Of times that are numbers: s, ms, us, ns, min, h, d or excel.")
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark of CSV: point or comma.")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None,
) -> dict[str, str]:
    options = {
        "timezone": timezone,
        "date_order": date_order,
        "time_unit": time_unit,
        "decimal": decimal,
        "sheet": sheet,
    }
    given = {key: value for key, value in options.items() if value}
    if given:
        Reading().overridden(given)  # a bad one is refused before any work
    return given


Options = Annotated[dict[str, str], Depends(_options)]
