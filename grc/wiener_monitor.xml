<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Monitor</name>
  <key>wiener_monitor</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.monitor(title=$title, axis=$axis)
$(gui_hint( ) % ('self.' + id + '.widget'))</make>
  <param>
    <name>Title</name>
    <key>title</key>
    <type>string</type>
    <hide>part</hide>
  </param>
  <param>
    <name>Frequency Axis</name>
    <key>axis</key>
    <value>'auto'</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Automatic</name><key>'auto'</key></option>
    <option><name>Linear</name><key>'linear'</key></option>
    <option><name>Logarithmic</name><key>'log'</key></option>
  </param>
  <param>
    <name>GUI Hint</name>
    <key>gui_hint</key>
    <type>gui_hint</type>
    <hide>part</hide>
  </param>
  <sink><name>status</name><type>message</type><optional>1</optional></sink>
  <source><name>command</name><type>message</type><optional>1</optional></source>
  <doc>
Shows the spectra before and after a Wiener block, its filter, and any warning. A gain in SNR is shown only if the block was given a spectrum. Needs Generate Options: QT GUI.

Input:
status: from any Wiener block that has that port

Output:
command: connect it to that block to use the buttons and switches

Parameters:
Title: text beside the buttons.
Frequency Axis: Automatic is linear for IQ and audio, and logarithmic for a real stream below 8 kS/s.
GUI Hint: where the monitor goes in the window: row, column, rows, columns.
  </doc>
</block>
