<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Auto Notch</name>
  <key>wiener_auto_notch</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.auto_notch(
    samp_rate=$(samp_rate),
    dtype=$(type),
    remove=$(remove),
    notch=$(notch),
    min_duration=$(min_duration),
)</make>
  <callback>set_notch($notch)</callback>
  <callback>set_min_duration($min_duration)</callback>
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
    <name>Sample Rate (Hz)</name>
    <key>samp_rate</key>
    <value>samp_rate</value>
    <type>real</type>
  </param>
  <param>
    <name>Remove</name>
    <key>remove</key>
    <value>'lines'</value>
    <type>enum</type>
    <option><name>Any steady tone</name><key>'lines'</key></option>
    <option><name>Mains hum</name><key>'hum'</key></option>
    <option><name>Only those in Notch</name><key>None</key></option>
  </param>
  <param>
    <name>Notch (Hz)</name>
    <key>notch</key>
    <value>[]</value>
    <type>real_vector</type>
    <hide>('none' if $notch else 'part')</hide>
  </param>
  <param>
    <name>Min Tone Duration (s)</name>
    <key>min_duration</key>
    <value>None</value>
    <type>raw</type>
    <hide>('part' if $min_duration is None else 'none')</hide>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>$min_duration is None or $min_duration &gt;= 0</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Finds tones, such as whistles, spurs and mains hum, follows them and subtracts them, with no delay. Only the tones that its status lists go.

Input:
in: the stream
command: a dictionary or pair with remove, notch, min_duration, reset or ack

Output:
out: the stream without the tones
status: for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Remove: which tones it looks for. A wanted carrier is a steady tone too, and so are the lines of FSK with a whole modulation index.
Notch: tones to remove from the first sample, such as [1000, 2400]. Each is followed if it drifts.
Min Tone Duration: a tone that is not listed in Notch must last this long before it is removed. None removes it once it is found, and 2 spares preambles and data symbols.
  </doc>
</block>
