<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Hot-Swap FIR</name>
  <key>wiener_hot_swap_fir</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.hot_swap_fir(
    taps=$('[%s]' % taps if isinstance(taps( ), (int, float, complex)) else taps),
    dtype=$(type),
    crossfade=$(crossfade),
    replay=$(replay),
    inputs=$(inputs),
)</make>
  <callback>set_taps($('[%s]' % taps if isinstance(taps( ), (int, float, complex)) else taps))</callback>
  <callback>set_crossfade($crossfade)</callback>
  <param>
    <name>Type</name>
    <key>type</key>
    <value>float</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Float</name><key>float</key></option>
    <option><name>Complex</name><key>complex</key></option>
  </param>
  <param>
    <name>Taps</name>
    <key>taps</key>
    <value>[0]</value>
    <type>raw</type>
  </param>
  <param>
    <name>Inputs</name>
    <key>inputs</key>
    <value>1</value>
    <type>int</type>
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
    <name>Crossfade (samples)</name>
    <key>crossfade</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <check>hasattr($taps, 'taps') or isinstance($taps, (int, float, complex)) or 1 &lt;= len($taps) &lt;= 262144 * $inputs</check>
  <check>1 &lt;= $inputs &lt;= 8</check>
  <check>0 &lt;= $crossfade &lt;= 16777216</check>
  <sink><name>in</name><type>$type</type><nports>$inputs</nports></sink>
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
Inputs: how many streams are filtered and added. Taps then holds a row for each, or is a design with that many inputs.
Replay: Yes waits for the taps of a solver whose estimator has Replay on too.

Advanced:
Crossfade: the time over which new taps are mixed in. 0 swaps at once; 2048 stops a swap from clicking.
  </doc>
</block>
