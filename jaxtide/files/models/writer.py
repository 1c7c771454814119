"""Write a model file."""

import re
from contextlib import suppress
from dataclasses import replace

from jaxtide.errors import InputError, quietly
from jaxtide.files.models.reader import parse_model
from jaxtide.storage.atomic import PathLike, write_text
from jaxtide.study.description import MODEL_FORMAT_VERSION, model_text
from jaxtide.study.model import Model

_VERSION = re.compile(r"(?im)^[ \t]*format[_-]version[ \t]*=[ \t]*\d+")


def save_model(model: Model, path: PathLike, *, overwrite: bool = False) -> None:
    """Write TOML of the newest format, which `load_model` reads as the same model.

    An unchanged model keeps its file's text and comments, if that text means the same in the newest format.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a jaxtide.Model, not {type(model).__name__}; try Model(body, orbit)")
    write_text(path, _newest_text(model), overwrite)


@quietly()
def _newest_text(model: Model) -> str:
    if (source := model._source) is None:
        return model_text(model)
    line = f"format_version = {MODEL_FORMAT_VERSION}"
    text = _VERSION.sub(line, source, count=1) if _VERSION.search(source) else f"{line}\n{source}"
    with suppress(InputError):  # such as a bare angle
        if text == source or parse_model(text) == model:
            return text
    return model_text(replace(model))
