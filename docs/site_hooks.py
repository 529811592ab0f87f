"""For MkDocs: the README becomes the first page, and the sources that pages link to join the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"\]\((?!http)([^)#]+)")


def on_files(files: Any, config: Any) -> Any:
    files.append(File.generated(config, "index.md", content=(ROOT / "README.md").read_text()))
    for source in sorted({target for page in files.documentation_pages() for target in _targets(page)}):
        if not source.is_relative_to(ROOT / "docs"):
            files.append(File.generated(config, _place_of(source), abs_src_path=str(source)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    up = "../" * page.file.src_uri.count("/")
    return _LINK.sub(lambda link: f"]({up}{_place_of((_folder_of(page.file) / link[1]).resolve())}", markdown)


def _folder_of(page: Any) -> Path:
    return ROOT if page.src_uri == "index.md" else (ROOT / "docs" / page.src_uri).parent


def _targets(page: Any) -> list[Path]:
    return [(_folder_of(page) / link).resolve() for link in _LINK.findall(page.content_string)]


def _place_of(path: Path) -> str:
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs").as_posix()
    return f"source/{path.relative_to(ROOT).as_posix()}.txt"
