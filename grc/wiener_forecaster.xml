<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Forecaster</name>
  <key>wiener_forecaster</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.forecaster(
    samp_rate=$(samp_rate),
    horizon=$(horizon),
    track=$(track),
    spread=$(spread),
    ntaps=$(ntaps) or None,
    dtype=$(type),
    replay=$(replay),
    memory=$(memory) or None,
    segment_length=$(segment_length) or None,
    crossfade=$(crossfade),
    buffer=$(buffer_items) or None,
    frozen=$(frozen),
)</make>
  <callback>(self.$(id).freeze if $(frozen) else self.$(id).resume)()</callback>
  <callback>set_horizon($horizon)</callback>
  <callback>set_track($track)</callback>
  <callback>set_memory($(memory) or None)</callback>
  <param>
    <name>Type</name>
    <key>type</key>
    <value>float</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Float</name><key>float</key><opt>taps:real_vector</opt></option>
    <option><name>Complex</name><key>complex</key><opt>taps:complex_vector</opt></option>
  </param>
  <param>
    <name>Sample Rate (Hz)</name>
    <key>samp_rate</key>
    <value>samp_rate</value>
    <type>real</type>
  </param>
  <param>
    <name>Horizon (samples)</name>
    <key>horizon</key>
    <value>10</value>
    <type>real</type>
  </param>
  <param>
    <name>Track Changes</name>
    <key>track</key>
    <value>True</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>Yes</name><key>True</key></option>
    <option><name>No</name><key>False</key></option>
  </param>
  <param>
    <name>Spread Output</name>
    <key>spread</key>
    <value>False</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>No</name><key>False</key><opt>hide:True</opt></option>
    <option><name>Yes</name><key>True</key><opt>hide:False</opt></option>
  </param>
  <param>
    <name>Taps (0 = automatic)</name>
    <key>ntaps</key>
    <value>0</value>
    <type>int</type>
  </param>
  <param>
    <name>Memory (s, 0 = for ever)</name>
    <key>memory</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
  </param>
  <param>
    <name>Replay</name>
    <key>replay</key>
    <value>False</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Frozen</name>
    <key>frozen</key>
    <value>False</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Segment (samples, 0 = automatic)</name>
    <key>segment_length</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Crossfade (samples)</name>
    <key>crossfade</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Buffer (items, 0 = automatic)</name>
    <key>buffer_items</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>0 &lt; $horizon &lt;= 16384</check>
  <check>0 &lt;= $ntaps &lt;= 65536</check>
  <check>$memory == 0 or $memory * $samp_rate &gt;= 256</check>
  <check>$segment_length == 0 or 32 &lt;= $segment_length &lt;= 262144</check>
  <check>0 &lt;= $crossfade &lt;= 16777216</check>
  <check>$buffer_items == 0 or 4096 &lt;= $buffer_items &lt;= 16777216</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>spread</name><type>float</type><hide>$spread.hide</hide></source>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Predicts a stream from its own measured spectrum. The stream may drift or sit on an offset.

Input:
in: the stream
command: a dictionary or pair with frozen, reset, memory, track or horizon

Output:
out: at t, the forecast of the input at t + horizon
spread: the standard deviation of that forecast's error. Nine outcomes in ten lie within 1.645 times it
taps: each new set of taps
status: the report and warnings, for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: of the stream at this block, after any decimation.
Horizon: how many samples ahead to predict. It must be above 0, and may be fractional.
Track Changes: check every forecast, follow a spectrum that moves, and pass over glitches. No leaves only the solver's taps.
Spread Output: add the port spread.
Taps: a fixed length for the filter. Left at 0, it is as long as the problem needs.
Memory: how long the spectrum is averaged. A clear change is relearnt in any case, so set it only for slow ones.
Replay: say Yes for a file or an unthrottled simulation. The stream then waits for each solve, and every run gives the same output.
Frozen: keep the present taps. A check box variable may drive it.
Segment: samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
Crossfade: samples over which new taps are mixed in. Use a few hundred if you hear clicks.
Buffer: the size of the two stream buffers. Left at 0, each holds about 0.1 s, or 0.4 s in replay. Larger ones are faster, but delay the controls.
  </doc>
</block>
