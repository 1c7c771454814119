from pathlib import Path

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SPHERE, LIQUID = FIXTURES / "sphere.toml", FIXTURES / "liquid.toml"
