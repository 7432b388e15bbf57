<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Combiner</name>
  <key>wiener_combiner</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.combiner(
    samp_rate=$(samp_rate),
    inputs=$(num_inputs),
    responses=$(responses),
    delay=$(delay),
    dtype=$(type),
    replay=$(replay),
)</make>
  <param>
    <name>Type</name>
    <key>type</key>
    <value>complex</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Float</name><key>float</key></option>
    <option><name>Complex</name><key>complex</key></option>
  </param>
  <param>
    <name>Sample Rate (Hz)</name>
    <key>samp_rate</key>
    <value>samp_rate</value>
    <type>real</type>
  </param>
  <param>
    <name>Inputs</name>
    <key>num_inputs</key>
    <value>2</value>
    <type>int</type>
    <hide>part</hide>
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
    <name>Responses (list of taps or functions of Hz)</name>
    <key>responses</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>2 &lt;= $num_inputs &lt;= 8</check>
  <check>0 &lt;= $delay &lt;= 16384</check>
  <check>$responses is None or len($responses) == $num_inputs</check>
  <sink><name>in</name><type>$type</type><nports>$num_inputs</nports></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
An automatic phaser and diversity combiner (an MVDR beamformer), for antennas or sensors that all hear the signal. It nulls the noise that they share, and adds the signal in phase. Noise is what fills the floor of the spectrum, and signal is what stands above it. If the noise is narrow or the signal fills half of the band, send learn_noise while there is no signal.

Input:
in: the antennas or sensors, which must share one clock and, for radios, one local oscillator
command: a dictionary or pair with learn_noise, frozen, memory, reset or ack

Output:
out: the signal as input 0 hears it, with the least noise
taps: each new set of taps, a row for each input
status: for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Inputs: how many, from 2 to 8.
Delay: lets the output lag. A few dozen samples help when the signal or the noise reaches the inputs at different times.
Replay: Yes for a file or a simulation with no Throttle. The stream waits for each solve, so every run is the same.

Advanced:
Responses: one for each input, to blend unlike sensors, such as [[1], geophone]. The output is then the signal before the sensors.
  </doc>
</block>
