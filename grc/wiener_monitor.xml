<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Monitor</name>
  <key>wiener_monitor</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.monitor(title=$title)
$(gui_hint( ) % ('self.' + id + '.widget'))</make>
  <param>
    <name>Title</name>
    <key>title</key>
    <type>string</type>
    <hide>part</hide>
  </param>
  <param>
    <name>GUI Hint</name>
    <key>gui_hint</key>
    <type>gui_hint</type>
    <hide>part</hide>
  </param>
  <sink><name>status</name><type>message</type><optional>1</optional></sink>
  <doc>
Shows the measured and modelled spectra, the gain and phase of the filter, the predicted error and any warning. The negative frequencies of a complex stream are dashed. Needs Generate Options: QT GUI.

Input:
status: from a live filter, forecaster, canceller or tap solver

Parameters:
Title: a line of text above the plots.
  </doc>
</block>
