<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener PSD Estimator</name>
  <key>wiener_psd_estimator</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.psd_estimator(
    samp_rate=$(samp_rate),
    dtype=$(type),
    segment_length=$(segment_length),
    window=$(window),
    overlap=$(overlap),
    stages=$(stages),
    memory=$(memory) or None,
    interval=$(interval) or None,
    replay=$(replay),
    cpu_share=$(cpu_share),
)</make>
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
    <name>Memory (s, 0 = for ever)</name>
    <key>memory</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
  </param>
  <param>
    <name>Interval (s, 0 = automatic)</name>
    <key>interval</key>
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
    <name>Segment (samples)</name>
    <key>segment_length</key>
    <value>4096</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Window</name>
    <key>window</key>
    <value>'hann'</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Hann</name><key>'hann'</key></option>
    <option><name>Slepian</name><key>'slepian'</key></option>
    <option><name>Nuttall</name><key>'nuttall'</key></option>
    <option><name>Blackman-Harris</name><key>'blackmanharris'</key></option>
    <option><name>Blackman</name><key>'blackman'</key></option>
    <option><name>Hamming</name><key>'hamming'</key></option>
    <option><name>Rectangular</name><key>'boxcar'</key></option>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Overlap (0 to 0.95)</name>
    <key>overlap</key>
    <value>0.5</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Stages</name>
    <key>stages</key>
    <value>8</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>CPU Share (0 to 1)</name>
    <key>cpu_share</key>
    <value>1.0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>$memory == 0 or $memory * $samp_rate &gt;= 256</check>
  <check>$interval &gt;= 0</check>
  <check>32 &lt;= $segment_length &lt;= 262144</check>
  <check>0 &lt;= $overlap &lt;= 0.95</check>
  <check>1 &lt;= $stages &lt;= 12</check>
  <check>0 &lt; $cpu_share &lt;= 1</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>spectra</name><type>message</type></source>
  <doc>
Measures a stream's power spectral density by Welch's method, at several resolutions. It rejects spikes, clipping and dropouts, and starts afresh at a retune.

Input:
in: the stream
command: a dictionary or pair with memory or reset

Output:
spectra: for a Wiener Tap Solver

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Memory: the averaging time of the spectrum. An abrupt change is relearnt in any case.
Interval: the time between spectra. By default they come often at first, and then about once a second.
Replay: Yes publishes at fixed samples, for a Wiener Hot-Swap FIR that has Replay on too.

Advanced:
Segment: the length of a Welch segment. Longer ones resolve narrower peaks, but need more data.
Window: the taper of each segment. Slepian leaks least beside a very strong tone.
Overlap: the fraction by which segments overlap.
Stages: the number of Welch stages. Each resolves the low frequencies four times more finely than the last.
CPU Share: on a live stream, it skips samples rather than take more than this fraction of a core.
  </doc>
</block>
