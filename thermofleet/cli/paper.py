"""`thermofleet paper`"""

from pathlib import Path

from pydantic import BaseModel
from rich.console import Console

from thermofleet.options import option
from thermofleet.run_folder import claim_folder, set_aside, write_summary


class Options(BaseModel):
    out: Path | None = option(None, "Write report.html and summary.json here.", "DIR")
    seed: int = option(0, "Fixes every random draw.", ge=0, lt=2**32)


def run(options: Options) -> None:
    if options.out:
        claim_folder(options.out)
    with Console(stderr=True).status("Preparing") as status:
        # Only now is Numba needed, so --help works without it.
        from thermofleet.paper.claims import day_claims, share_claims
        from thermofleet.paper.formulas import formula_claims
        from thermofleet.paper.page import write_page
        from thermofleet.paper.studies import run_studies

        studies = run_studies(options.seed, status.update)
    sections = {
        "shares": share_claims(studies),
        "days": day_claims(studies),
        "formulas": formula_claims(),
    }
    claims = [claim for section in sections.values() for claim in section]
    if options.out:
        set_aside(options.out)
        summary = {"claims": [claim._asdict() for claim in claims]} | studies.numbers()
        write_summary(options.out, "paper", summary)
        write_page(options.out / "report.html", studies, sections)
    for claim in claims:
        print(f"{'holds' if claim.holds else 'FAILS'}  {claim.claim}\n       {claim.measured}")
    if options.out:
        print(f"Report: {options.out / 'report.html'}")
