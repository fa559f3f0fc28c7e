"""Joins many beds behind one endpoint. docs/ward.md describes it."""

from stethos.stream.network.hub.hub import BEDS_ENDPOINT, Hub

__all__ = ["BEDS_ENDPOINT", "Hub"]
