"""The options that settle how an ambiguous file is read."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from subsetlab_core.fields import explain

_NAMED_CHARACTERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(BaseModel):
    """Whatever is left unset is detected from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    delimiter: str | None = Field(
        None, description="The character between cells, or 'tab'; 'space' for any run of blanks."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: '.' or ','.")
    thousands: str | None = Field(
        None, description="The character between groups of digits, such as ',' in 1,234."
    )
    encoding: str | None = Field(
        None, description="The text encoding, such as utf-8, cp1252 or shift_jis."
    )
    header_row: int | None = Field(
        None, ge=0, description="The line that holds the column names, from 1; 0 if there is none."
    )
    sheet: str | None = Field(
        None, description="The sheet of a workbook, or the variable in an npz, mat or RData file."
    )
    na: tuple[str, ...] = Field(
        (), description="More values that mean 'missing', beside NA, NaN, NULL and the like."
    )
    categorical: tuple[str, ...] = Field(
        (), description="Columns to take as categories, whatever they hold."
    )
    # Left out of a dump unless given, so that the specs that users stored keep their form.
    literal: tuple[str, ...] = Field(
        (),
        description="Text columns in which NA and the like are values, not missing.",
        exclude_if=lambda names: not names,
    )

    @field_validator("delimiter", "thousands")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        character = _NAMED_CHARACTERS.get(given.lower(), given)
        if len(character) != 1 or character.isalnum() or character in '"\r\n\0':
            raise ValueError("give one punctuation character, 'tab' or 'space'")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "a".encode(name)
            except (LookupError, ValueError):
                raise ValueError(f"{name!r} is not a text encoding; try utf-8 or cp1252") from None
        return name

    @field_validator("na", "categorical", "literal", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        if given is None:
            return ()
        return [given] if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("decimal and thousands must be different characters")
        return self


DETECT_EVERYTHING = ReadOptions()


def checked_options(**given: object) -> ReadOptions:
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        raise explain(error.errors()[0], error.errors()[0]["loc"]) from None
