<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Spectrum Source</name>
  <key>wiener_spectrum_source</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.spectrum_source(
    spectrum=$(spectrum),
    samp_rate=$(samp_rate),
    dtype=$(type),
    seed=$(seed),
)</make>
  <callback>set_spectrum($spectrum)</callback>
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
    <name>Spectrum</name>
    <key>spectrum</key>
    <value>wiener.PowerLaw(level=0.183, alpha=1.8) + wiener.White(level=0.01)</value>
    <type>raw</type>
  </param>
  <param>
    <name>Seed (None = random)</name>
    <key>seed</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>callable($spectrum) or isinstance($spectrum, str)</check>
  <check>$seed is None or $seed &gt;= 0</check>
  <source><name>out</name><type>$type</type></source>
  <doc>
An endless Gaussian stream with any spectrum, including 1/f noise of any slope. It never repeats, and does not throttle.

Output:
out: the stream

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Spectrum: two-sided and per Hz: a Wiener Spectrum variable, a model, or a function of Hz.
Seed: the same seed gives the same stream, so give each source its own.
  </doc>
</block>
