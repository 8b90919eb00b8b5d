"""Names in CSV files, written so that a spreadsheet shows them as they are."""

import re

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NO_TEXT_TO_EXCEL = re.compile(
    rf"[\d(.$][\w .,:/%()$+-]*|({_MONTHS})[a-z]*[ /-]?\d+|true|false", re.IGNORECASE
)


def spreadsheet_text(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless a quote comes first."""
    return f"'{text}" if text.startswith(tuple("=+-@\uff1d\uff0b\uff0d\uff20")) else text


def spreadsheet_name(name: str) -> str:
    """Excel would make a number of 0123, and a date of 1-2 or of Mar 3. It leaves ="0123" alone."""
    return f'="{name}"' if _NO_TEXT_TO_EXCEL.fullmatch(name) else spreadsheet_text(name)
