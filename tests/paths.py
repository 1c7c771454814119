from pathlib import Path

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SPHERE, LIQUID, RIDGE = (FIXTURES / f"{name}.toml" for name in ("static-sphere", "liquid", "ridge"))
