"""A page of cards, which needs no script."""

from importlib.resources import files

from robf_graphs.io.options import FilePath
from robf_graphs.io.tables.source import replacing
from robf_graphs.report.pages.charts import tag


def card(title: str, picture: str, caption: str, kind: str = "") -> str:
    inside = tag("h2", title) + picture + tag("p", caption, kind="small")
    return f'<section class="card {kind}">{inside}</section>'


def write_cards(title: str, lead: str, cards: list[str], facts: list[str], path: FilePath) -> None:
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    with replacing(path) as file:
        file.write(
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            f'<link rel="icon" href="data:,">{tag("title", title)}'
            f"<style>{(files(__package__) / 'page.css').read_text('utf-8')}</style></head><body>"
            f"{tag('h1', title)}{tag('p', lead, id='lead')}<main>{''.join(cards)}</main>"
            f"{tag('p', ' '.join([*facts, 'Made with robf-graphs.']), kind='small')}"
            "</body></html>\n"
        )
