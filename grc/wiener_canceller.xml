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
    initial=$(initial) or None,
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
    <hide>('none' if $ntaps else 'part')</hide>
  </param>
  <param>
    <name>Delay (samples)</name>
    <key>delay</key>
    <value>0</value>
    <type>int</type>
    <hide>('none' if $delay else 'part')</hide>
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
    <name>Track</name>
    <key>track</key>
    <value>True</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>Yes</name><key>True</key></option>
    <option><name>No</name><key>False</key></option>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Memory (s, 0 = for ever)</name>
    <key>memory</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Frozen</name>
    <key>frozen</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $frozen else 'part')</hide>
    <tab>Advanced</tab>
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
    <name>Start From Design</name>
    <key>initial</key>
    <type>file_open</type>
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
    <value>None</value>
    <type>raw</type>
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
  <check>$crossfade is None or 0 &lt;= $crossfade &lt;= 16777216</check>
  <check>$buffer_items == 0 or 4096 &lt;= $buffer_items &lt;= 16777216</check>
  <sink><name>primary</name><type>$type</type></sink>
  <sink><name>witness</name><type>$type</type><nports>$witnesses</nports></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
An adaptive noise canceller. It subtracts from the primary all that the witnesses (reference inputs) predict of it.

Input:
primary: the stream to clean
witness: a sensor that hears the noise but not the signal
command: a dictionary or pair with track, memory, frozen, reset or ack

Output:
out: the cleaned primary, or with an actuator the feedforward drive
taps: each new set of taps
status: for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Witnesses: how many, from 1 to 8.
Taps per Witness: the longest response from a witness to the primary, by default up to 4096.
Delay: lets the output lag, for a witness that hears the noise after the primary does. A negative one delays the witnesses. A warning names the value to use.
Replay: Yes for a file or a simulation with no Throttle. The stream waits for each solve, so every run is the same.

Advanced:
Track: follow a coupling that moves between solves.
Memory: the averaging time of the spectrum. An abrupt change is relearnt in any case.
Frozen: True holds the present taps. A check box may drive it.
Actuator: the response from a drive to the primary, delay included. The output is then that drive, and the primary must be measured without it.
Start From Design: a file from gr-wiener design, used until the stream has been measured.
Segment: the length of a Welch segment. Longer ones resolve narrower peaks, but need more data.
Crossfade: the time over which new taps are mixed in. None chooses up to 2048, so that no swap clicks. 0 swaps at once.
Buffer: the size of the stream buffers, by default about 0.1 s. Larger ones are faster, but delay the controls.
  </doc>
</block>
