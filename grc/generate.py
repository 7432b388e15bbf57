"""Write each block's YAML from its XML, which is the source. Run it after editing any XML here."""

import io
from pathlib import Path

# From GNU Radio 3.10.9 on, the converter hits a circular import unless this comes first.
import gnuradio.grc.core.blocks  # noqa: F401
from gnuradio.grc.converter import block


def to_yaml(xml: Path) -> str:
    text = io.StringIO()
    block.dump(block.from_xml(str(xml)), text)
    return text.getvalue()


if __name__ == "__main__":
    for source in sorted(Path(__file__).parent.glob("*.xml")):
        source.with_suffix(".block.yml").write_text(to_yaml(source), encoding="utf-8")
