import time

import pytest
from gnuradio import blocks, gr, wiener

from tests.support import wait_until, white


def samples_in_flight(block):
    """What a lock would lose: the samples that `block` takes in while its sink takes none."""
    graph, stalled = gr.top_block(), blocks.add_ff()
    source, silent = blocks.vector_source_f(white(9000).tolist(), True), blocks.throttle(4, 1)
    silent.set_max_noutput_items(1)
    graph.connect(source, block, stalled, blocks.null_sink(4))
    graph.connect(blocks.null_source(4), silent, (stalled, 1))
    graph.start()

    def settled():
        before = source.nitems_written(0)
        time.sleep(0.5)
        return source.nitems_written(0) - before < 10 and before

    try:
        return wait_until(settled)
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize("make", [wiener.live_filter, lambda **options: wiener.forecaster(horizon=1, **options)])
def test_audio_is_buffered_no_more_than_by_a_stock_block_and_a_fast_stream_gets_room(make):
    assert samples_in_flight(make(samp_rate=48_000)) <= samples_in_flight(blocks.copy(4))
    assert samples_in_flight(make(samp_rate=2e6)) >= 2**18
