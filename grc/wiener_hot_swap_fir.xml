<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Hot-Swap FIR</name>
  <key>wiener_hot_swap_fir</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.hot_swap_fir(
    taps=$(taps),
    dtype=$(type),
    crossfade=$(crossfade),
    replay=$(replay),
)</make>
  <callback>set_taps($taps)</callback>
  <callback>set_crossfade($crossfade)</callback>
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
    <name>Taps</name>
    <key>taps</key>
    <value>[0]</value>
    <type>$type.taps</type>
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
    <name>Crossfade (samples)</name>
    <key>crossfade</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <check>1 &lt;= len($taps) &lt;= 262144</check>
  <check>0 &lt;= $crossfade &lt;= 16777216</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>taps</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <doc>
An FIR filter whose taps can be replaced while it runs, with no sample dropped, repeated or shifted.

Input:
in: the stream
taps: a vector of any length, or a dictionary with taps and optionally at (a sample number) and crossfade

Output:
out: the filtered stream, tagged wiener_swap at each swap

Parameters:
Type: Float for a real stream, Complex for IQ.
Taps: those to start with, in the order of the in-tree filters; or wiener.load_design("FILE").
Replay: Yes waits for the taps of a solver whose estimator has Replay on too.

Advanced:
Crossfade: the time over which new taps are mixed in. 0 swaps at once; 2048 stops a swap from clicking.
  </doc>
</block>
