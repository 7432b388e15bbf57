"""gr-wiener info."""

import argparse
import json

from .inputs import ALL_CHANNELS, open_input, printable, select


def run(args: argparse.Namespace) -> None:
    with open_input(args) as recording:
        if args.channel not in (None, ALL_CHANNELS):
            recording = select(recording, [recording.channel_index(args.channel)])
        samples = recording.samples
        if samples is None:
            samples = sum(block.shape[1] for block in recording.blocks())
    facts = {
        "format": recording.format,
        "samp_rate": recording.samp_rate,
        "samples": samples,
        "channels": len(recording.channels),
        "channel_names": recording.channels,
        "default_channel": recording.default_channel,
        "dtype": "complex" if recording.is_complex else "float",
        "notes": recording.notes,
    }
    if args.json:
        print(json.dumps(facts))
        return
    rate = recording.samp_rate
    default = f", of which {recording.default_channel} is the default" if len(recording.channels) > 1 else ""
    lines = [
        f"format     {facts['format']}, {facts['dtype']}",
        f"samp_rate  {f'{rate:.9g} Hz' if rate else 'not in the file; pass --rate'}",
        f"samples    {samples}" + (f" ({samples / rate:.6g} s)" if rate else ""),
        f"channels   {facts['channels']}{default}",
        *(f"  {i}: {name}" for i, name in enumerate(recording.channels) if name != str(i)),
        *(f"note: {note}" for note in recording.notes),
    ]
    print(printable("\n".join(lines)))
