<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Noise Blanker</name>
  <key>wiener_noise_blanker</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.noise_blanker(
    samp_rate=$(samp_rate),
    dtype=$(type),
    delay=$(delay),
)</make>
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
    <name>Delay (samples)</name>
    <key>delay</key>
    <value>32</value>
    <type>int</type>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>0 &lt;= $delay &lt;= 16384</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Finds impulses, such as clicks and ignition noise, and interpolates across them. Only the samples that it flags change. Put it ahead of any narrow filter, which would smear the impulses.

Input:
in: the stream
command: a dictionary or pair with reset or ack

Output:
out: the stream without impulses, Delay samples late
status: for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Delay: how far it looks ahead to find and interpolate an impulse.
  </doc>
</block>
