"""`soilbayes laws` and `soilbayes curve`."""

from typing import Annotated

from cyclopts import Parameter

from soilbayes.cli.flags import At, Given, Json, assignments, single_values
from soilbayes.cli.output import number, print_json, print_table


def laws(name: str | None = None, /, *, toml: bool = False, json: Json = False) -> None:
    """List the laws, or describe one.

    Parameters
    ----------
    name
        A law.
    toml
        Print the law's built-in model file, to copy and edit.
    """
    from soilbayes.laws.curve import list_laws

    found = list_laws(name)
    if toml:
        from soilbayes.errors import InputError
        from soilbayes.model.description import model_path

        if json or not name:
            raise InputError("name one law, and leave out --json, as in: soilbayes laws power --toml")
        print(model_path(name).read_text("utf-8"), end="")
    elif json:
        print_json({"laws": found})
    elif not name:
        for key, law in found.items():
            print(f"{key:<24}{law['description'].splitlines()[0]}")
    else:
        law = found[name]
        print(f"{name}: {law['description']}\n")
        working = {key: p for key, p in law["working_parameters"].items() if key not in law["parameters"]}
        for title, parameters in (("Parameters", law["parameters"]), ("Working parameters", working)):
            print(title + "\n" if parameters else "", end="")
            for key, p in parameters.items():
                unit = "" if p["unit"] == "1" else f" [{p['unit']}]"
                print(f"  {key:<12}{p['meaning']}{unit}; {p['domain']}")
        print(f"\nRead at  {law['drive']}\nGiven    {', '.join(law['given']) or 'nothing more'}")
        print(f"Gives    {', '.join(law['outputs'])}\nSource   {law['source']}")


def curve(
    law: str,
    /,
    *,
    values: Annotated[list[str], Parameter(name="--set", help="The parameters, as in A=801.64,B=1.253.")],
    at: At,
    given: Given = None,
    json: Json = False,
) -> None:
    """Evaluate a law with known parameters.

    Parameters
    ----------
    law
        A law's name, or a model file whose law is your own.
    """
    from soilbayes.laws.curve import curve as evaluate
    from soilbayes.quantities import quantity

    if law.endswith(".toml"):
        from soilbayes.model.description import read_description

        law = read_description(law).find_law().name
    result = evaluate(
        law, single_values("set", values), at=assignments("at", at), given=single_values("given", given)
    )
    columns = {str(name): result[name].values for name in (*result.coords, *result)}
    if json:
        print_json(columns, result)
    else:
        shown = [[number(x * quantity(name).factor) for x in column] for name, column in columns.items()]
        print_table([quantity(name).heading(name) for name in columns], zip(*shown, strict=True))
