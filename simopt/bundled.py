"""Where the models, policies and lessons that come with SIMOPT are kept."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent

MODELS = _ROOT / "models"
POLICIES = _ROOT / "policies"
OUTLINES = POLICIES / "outlines"
FORESTS = POLICIES / "forests"
TRANSCRIPTS = _ROOT / "transcripts"
