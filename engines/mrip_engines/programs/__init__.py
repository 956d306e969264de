"""Programs in any language as models."""

from mrip_engines.programs.program import Program

__all__ = ["Program"]
