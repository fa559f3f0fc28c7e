"""The options of `stethos run browser`, and the invitation that it prints."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.display.console import say

if TYPE_CHECKING:
    from stethos.tools.browser.source import BrowserInput

BrowserName = Annotated[
    str | None, typer.Option(metavar="HOST", help="The host by which a phone reaches the capture page.")
]
BrowserCertificate = Annotated[
    Path | None, typer.Option(metavar="FILE", help="That page's certificate and key, as PEM. Default: self-signed.")
]


def invite(browser: "BrowserInput", tell: Callable[[str], None], draw: bool) -> None:
    from stethos.tools.browser.address import qr_code

    tell(f"Send from: {browser.url}")
    if draw:
        say(qr_code(browser.url))
    if browser.is_local:
        tell("That works on this computer only. For a phone on this network, run browser:0.0.0.0 instead")
    elif browser.is_self_signed:
        tell("The browser will warn that the page's certificate is self-signed")
