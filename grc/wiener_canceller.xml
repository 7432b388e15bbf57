<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Canceller</name>
  <key>wiener_canceller</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.canceller(
    samp_rate=$(samp_rate),
    witnesses=$(witnesses),
    actuator=$(actuator),
    delay=$(delay),
    track=$(track),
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
    <name>Witnesses</name>
    <key>witnesses</key>
    <value>1</value>
    <type>int</type>
  </param>
  <param>
    <name>Taps per Witness (0 = automatic)</name>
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
    <name>Track</name>
    <key>track</key>
    <value>True</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>Yes</name><key>True</key></option>
    <option><name>No</name><key>False</key></option>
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
    <name>Actuator (taps or function of Hz)</name>
    <key>actuator</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Delay (samples)</name>
    <key>delay</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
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
  <check>1 &lt;= $witnesses &lt;= 8</check>
  <check>0 &lt;= $ntaps * $witnesses &lt;= 16384</check>
  <check>abs($delay) &lt;= 4194304</check>
  <check>$memory == 0 or $memory * $samp_rate &gt;= 256</check>
  <check>$segment_length == 0 or 32 &lt;= $segment_length &lt;= 262144</check>
  <check>0 &lt;= $crossfade &lt;= 16777216</check>
  <check>$buffer_items == 0 or 4096 &lt;= $buffer_items &lt;= 16777216</check>
  <sink><name>primary</name><type>$type</type></sink>
  <sink><name>witness</name><type>$type</type><nports>$witnesses</nports></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Subtracts from the primary stream all that the witnesses predict of it. Correlated, duplicate and dead witnesses are harmless.

Input:
primary: the stream to clean
witness: sensors that hear the noise but not the signal
command: a dictionary or pair with frozen, track, reset or memory

Output:
out: the cleaned primary, or with an actuator the feedforward drive
taps: each new set of taps
status: the report and warnings, for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: of the stream at this block, after any decimation.
Witnesses: the number of sensors that hear the noise, from 1 to 8.
Taps per Witness: the longest response from a witness to the primary. Left at 0, up to 4096 are used.
Memory: how long the spectrum is averaged. A clear change is relearnt in any case, so set it only for slow ones.
Track: follow a coupling that moves between solves. It costs next to nothing while the coupling is still.
Replay: say Yes for a file or an unthrottled simulation. The stream then waits for each solve, and every run gives the same output.
Frozen: keep the present taps and stop tracking. A check box variable may drive it.
Actuator: None, or the response from a drive to the primary, with its delay. The output is then that drive, and the primary must be measured without it.
Delay: lets the output lag, for a witness that hears the noise after the primary does. A negative one delays the witnesses. The status names the value to use.
Segment: samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
Crossfade: samples over which new taps are mixed in. Use a few hundred if you hear clicks.
Buffer: the size of the two stream buffers. Left at 0, each holds about 0.1 s, or 0.4 s in replay. Larger ones are faster, but delay the controls.
  </doc>
</block>
