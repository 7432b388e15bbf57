<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Filter Taps</name>
  <key>variable_wiener_taps</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <var_make>self.$(id) = $(id) = wiener.design(**{'s_xy': $(signal_model), 's_yy': wiener.Custom($(signal_model)) + ($(noise_model)), 'samp_rate': $(samp_rate), 'ntaps': $(ntaps) or None, 'horizon': $(horizon), 'dtype': $(type)}).taps.tolist()</var_make>
  <var_value>wiener.design(**{'s_xy': $signal_model, 's_yy': wiener.Custom($signal_model) + ($noise_model), 'samp_rate': $samp_rate, 'ntaps': $ntaps or None, 'horizon': $horizon, 'dtype': complex if $type == 'complex' else float}).taps.tolist()</var_value>
  <make></make>
  <callback>self.set_$(id)(wiener.design(**{'s_xy': $(signal_model), 's_yy': wiener.Custom($(signal_model)) + ($(noise_model)), 'samp_rate': $(samp_rate), 'ntaps': $(ntaps) or None, 'horizon': $(horizon), 'dtype': $(type)}).taps.tolist())</callback>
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
    <name>Signal Spectrum</name>
    <key>signal_model</key>
    <value>wiener.Lorentzian(center=10, half_width=1, peak=0.9)</value>
    <type>raw</type>
  </param>
  <param>
    <name>Noise Spectrum</name>
    <key>noise_model</key>
    <value>wiener.PowerLaw(level=0.183, alpha=1.8) + wiener.White(level=0.01)</value>
    <type>raw</type>
  </param>
  <param>
    <name>Taps (0 = automatic)</name>
    <key>ntaps</key>
    <value>0</value>
    <type>int</type>
  </param>
  <param>
    <name>Horizon (samples)</name>
    <key>horizon</key>
    <value>0</value>
    <type>real</type>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>0 &lt;= $ntaps &lt;= 65536</check>
  <check>abs($horizon) &lt;= 16384 and ($ntaps == 0 or $horizon &gt; -$ntaps)</check>
  <doc>
The taps of the causal Wiener filter for two known spectra, for the in-tree filter blocks or a Wiener Hot-Swap FIR.

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Signal Spectrum: a two-sided power spectral density, such as a Wiener Spectrum variable.
Noise Spectrum: the same for the noise. wiener.measure_spectrum measures one.
Taps: the length of the filter. Left at 0, it is as long as the problem needs, up to 16384.
Horizon: output t estimates the signal at t + horizon. A positive one predicts, and a negative one is a delay.
  </doc>
</block>
