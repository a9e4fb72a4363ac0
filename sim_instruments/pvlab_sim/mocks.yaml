# pyvisa-sim mocks. Each takes the commands that its driver sends, spelt exactly so, and queues an
# error for any other. They hold settings but compute nothing: readings are constants with noise.
spec: "1.1"

shared:
  eom: &eom {GPIB INSTR: {q: "\n", r: "\n"}}
  errors: &errors
    error_queue:
      - {q: "*ESR?;:SYST:ERR?", default: '+0;+0,"No error"', command_error: '+32;-113,"Undefined header"'}
  plain_errors: &plain_errors
    error_queue:
      - {q: "SYST:ERR?", default: '0,"No error"', command_error: '-113,"Undefined header"'}
  number: &number {type: float}
  state: &state {type: str, valid: ["ON", "OFF"]}
  output: &output {default: "OFF", specs: *state, getter: {q: "OUTP?", r: "{}"}, setter: {q: "OUTP {}"}}
  supply: &supply
    output: *output
    level: {default: 0, specs: *number, getter: {q: "MEAS:VOLT?", r: "{:+.6E}"}, setter: {q: "VOLT {}"}}
    limit: {default: 0, specs: *number, getter: {q: "CURR?", r: "{:+.6E}"}, setter: {q: "CURR {}"}}

devices:
  e364xa:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies,E3644A,0,1.8-5.0-1.0"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "VOLT:RANG P8V"}
      - {q: "VOLT:RANG P20V"}
      - {q: "STAT:QUES:COND?", r: "+2"}
      - {q: "MEAS:CURR?", r: "+1.00000000E-02"}
    properties: *supply

  e3631a:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "INST:NSEL 1"}
      - {q: "INST:NSEL 2"}
      - {q: "STAT:QUES:INST:ISUM1:COND?", r: "+2"}
      - {q: "STAT:QUES:INST:ISUM2:COND?", r: "+2"}
      - {q: "MEAS:CURR?", r: "+1.00000000E-02"}
    properties: *supply

  kepco-bop:
    eom: *eom
    error: *plain_errors
    dialogues:
      - {q: "*IDN?", r: "KEPCO,BIT 4886 36-12 01/01/20,E1234,3.05"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "*ESR?", r: "0"}
      - {q: "FUNC:MODE VOLT"}
      - {q: "VOLT:RANG 1"}
      - {q: "MEAS:CURR?", r: "-1.0000E-2"}
    properties: *supply

  dl3000:
    eom: *eom
    error: *plain_errors
    dialogues:
      - {q: "*IDN?", r: "RIGOL TECHNOLOGIES,DL3021,DL3A000000001,00.01.05.00.01"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "*ESR?", r: "0"}
      - {q: "SOUR:FUNC VOLT"}
      - {q: "MEAS:CURR?", r: "0.010000"}
    properties:
      input: {default: "OFF", specs: *state, getter: {q: "SOUR:INP:STAT?", r: "{}"}, setter: {q: "SOUR:INP:STAT {}"}}
      level: {default: 0, specs: *number, getter: {q: "MEAS:VOLT?", r: "{:f}"}, setter: {q: "SOUR:VOLT:LEV:IMM {}"}}
      limit: {default: 0, specs: *number, getter: {q: "SOUR:VOLT:ILIM?", r: "{:f}"}, setter: {q: "SOUR:VOLT:ILIM {}"}}
      range: {default: 0, specs: *number, setter: {q: "SOUR:VOLT:RANG {}"}}
      sense: {default: 0, specs: *number, setter: {q: "SOUR:SENS {}"}}

  keithley-2400:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1234567,C33"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "ABOR"}
      - {q: "OUTP:SMOD HIMP"}
      - {q: "ROUT:TERM FRON"}
      - {q: "ROUT:TERM REAR"}
      - {q: "SOUR:FUNC VOLT"}
      - {q: "SOUR:VOLT:MODE FIX"}
      - {q: "SOUR:DEL 0"}
      - {q: "TRIG:COUN 1"}
      - {q: "TRAC:FEED:CONT NEV"}
      - {q: 'SENS:FUNC "VOLT","CURR"'}
      - {q: "SENS:CURR:RANG:AUTO ON"}
      - {q: "FORM:ELEM VOLT,CURR,TIME,STAT"}
    properties:
      output: *output
      level:
        default: 0
        specs: *number
        getter: {q: "READ?", r: "{:+.6E},-1.000000E-02,+1.000000E+00,+2.150800E+04"}
        setter: {q: "SOUR:VOLT {}"}
      limit:
        default: 0
        specs: *number
        getter: {q: "SENS:CURR:PROT?", r: "{:+.6E}"}
        setter: {q: "SENS:CURR:PROT {}"}
      source_range: &source_range {default: 0, specs: *number, setter: {q: "SOUR:VOLT:RANG {}"}}
      sense_range: &sense_range {default: 0, specs: *number, setter: {q: "SENS:CURR:RANG {}"}}
      nplc: &nplc {default: 0, specs: *number, setter: {q: "SENS:CURR:NPLC {}"}}
      four_wire: {default: 0, specs: *number, setter: {q: "SYST:RSEN {}"}}

  keithley-2450:
    eom: *eom
    delimiter: ""
    error:
      error_queue:
        - {q: "*ESR?;:SYST:ERR?", default: '0;0,"No error;0;0 0"', command_error: '32;-113,"Undefined header;1;0 0"'}
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS,MODEL 2450,04000001,1.7.12b"}
      - {q: "*LANG?", r: "SCPI"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "ABOR"}
      - {q: "OUTP:VOLT:SMOD HIMP"}
      - {q: "ROUT:TERM FRON"}
      - {q: "ROUT:TERM REAR"}
      - {q: "SOUR:FUNC VOLT"}
      - {q: "SOUR:VOLT:READ:BACK ON"}
      - {q: 'SENS:FUNC "CURR"'}
      - {q: "SENS:CURR:RANG:AUTO ON"}
    properties:
      output: *output
      level:
        default: 0
        specs: *number
        getter: {q: 'READ? "defbuffer1",SOUR,READ,REL,SOURSTAT', r: "{:E},-1.000000E-02,0.000000,136"}
        setter: {q: "SOUR:VOLT {}"}
      limit: {default: 0, specs: *number, getter: {q: "SOUR:VOLT:ILIM?", r: "{:E}"}, setter: {q: "SOUR:VOLT:ILIM {}"}}
      source_range: *source_range
      sense_range: *sense_range
      nplc: *nplc
      four_wire: {default: 0, specs: *number, setter: {q: "SENS:CURR:RSEN {}"}}

  keithley-2600:
    eom: *eom
    error:
      error_queue:
        - q: "print(status.standard.event,errorqueue.next())"
          default: "0.00000e+00\t0.00000e+00\tQueue Is Empty\t0.00000e+00\t1.00000e+00"
          command_error: "3.20000e+01\t-2.85000e+02\tTSP Syntax error\t2.00000e+01\t1.00000e+00"
    dialogues:
      - {q: "*IDN?", r: "Keithley Instruments Inc., Model 2602B, 4000001, 3.3.5"}
      - {q: "*CLS"}
      - {q: "smua.reset()"}
      - {q: "smua.abort()"}
      - {q: "format.data=format.ASCII"}
      - {q: "format.asciiprecision=8"}
      - {q: "smua.source.offmode=smua.OUTPUT_HIGH_Z"}
      - {q: "smua.source.func=smua.OUTPUT_DCVOLTS"}
      - {q: "smua.sense=smua.SENSE_LOCAL"}
      - {q: "smua.sense=smua.SENSE_REMOTE"}
      - {q: "smua.measure.autorangei=smua.AUTORANGE_ON"}
      - {q: "smua.measure.delay=0"}
      - {q: "print(smua.source.compliance)", r: "false"}
    properties:
      output:
        default: "OFF"
        specs: *state
        getter: {q: "print(smua.source.output)", r: "{}"}
        setter: {q: "smua.source.output=smua.OUTPUT_{}"}
      level:
        default: 0
        specs: *number
        getter: {q: "print(smua.measure.iv())", r: "-1.00000e-02\t{:e}"}
        setter: {q: "smua.source.levelv={}"}
      limit:
        default: 0
        specs: *number
        getter: {q: "print(smua.source.limiti)", r: "{:e}"}
        setter: {q: "smua.source.limiti={}"}
      source_range: {default: 0, specs: *number, setter: {q: "smua.source.rangev={}"}}
      sense_range: {default: 0, specs: *number, setter: {q: "smua.measure.rangei={}"}}
      nplc: {default: 0, specs: *number, setter: {q: "smua.measure.nplc={}"}}

  b2900:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,B2901A,MY51140001,3.4.2011.5100"}
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "ABOR (@1)"}
      - {q: "OUTP1:OFF:MODE HIZ"}
      - {q: "OUTP1:ON:AUTO OFF"}
      - {q: "SOUR1:FUNC:MODE VOLT"}
      - {q: "SOUR1:VOLT:MODE FIX"}
      - {q: "SOUR1:VOLT:RANG:AUTO OFF"}
      - {q: "TRIG1:COUN 1"}
      - {q: "TRIG1:ACQ:DEL 0"}
      - {q: 'SENS1:FUNC "VOLT","CURR"'}
      - {q: "SENS1:CURR:RANG:AUTO ON"}
      - {q: "FORM:ELEM:SENS VOLT,CURR,TIME,STAT"}
    properties:
      output: {default: "OFF", specs: *state, getter: {q: "OUTP1?", r: "{}"}, setter: {q: "OUTP1 {}"}}
      level:
        default: 0
        specs: *number
        getter: {q: "MEAS? (@1)", r: "{:+.6E},-1.000000E-02,+0.000000E+00,+0.000000E+00"}
        setter: {q: "SOUR1:VOLT {}"}
      limit: {default: 0, specs: *number, getter: {q: "SENS1:CURR:PROT?", r: "{:+.6E}"}, setter: {q: "SENS1:CURR:PROT {}"}}
      source_range: {default: 0, specs: *number, setter: {q: "SOUR1:VOLT:RANG {}"}}
      sense_range: {default: 0, specs: *number, setter: {q: "SENS1:CURR:RANG {}"}}
      nplc: {default: 0, specs: *number, setter: {q: "SENS1:CURR:NPLC {}"}}
      four_wire: {default: 0, specs: *number, setter: {q: "SENS1:REM {}"}}

  34401a:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: &multimeter
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "*TRG"}
      - {q: "ABOR"}
      - {q: "INIT"}
      - {q: "TRIG:SOUR BUS"}
      - {q: "TRIG:SOUR IMM"}
      - {q: "INP:IMP:AUTO ON"}
      - {q: "READ?", r: &reading "{RANDOM(0.009999, 0.010001, 1):+.8E}"}
      - {q: "FETC?", r: *reading}
    properties:
      identity: {getter: {q: "*IDN?", r: "HEWLETT-PACKARD,34401A,0,11-5-2"}}
      configure: &configure {setter: {q: "CONF:{}"}}
      voltage_nplc: &voltage_nplc {setter: {q: "VOLT:DC:NPLC {}"}}
      current_nplc: &current_nplc {setter: {q: "CURR:DC:NPLC {}"}}
      resistance_nplc: &resistance_nplc {setter: {q: "FRES:NPLC {}"}}

  34461a:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: *multimeter
    properties:
      configure: *configure
      voltage_nplc: *voltage_nplc
      current_nplc: *current_nplc
      resistance_nplc: *resistance_nplc
      identity: {getter: {q: "*IDN?", r: "Keysight Technologies,34461A,MY53200001,A.03.03"}}

  34465a:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: *multimeter
    properties:
      configure: *configure
      voltage_nplc: *voltage_nplc
      current_nplc: *current_nplc
      resistance_nplc: *resistance_nplc
      identity: {getter: {q: "*IDN?", r: "Keysight Technologies,34465A,MY54500001,A.03.03"}}

  # A mock cannot tell its channels apart, so every one reads 109.7347: a PT100 at 25 °C.
  34970a:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: &scanner
      - {q: "*CLS"}
      - {q: "ABOR"}
      - {q: "FORM:READ:UNIT OFF"}
      - {q: "FORM:READ:TIME OFF"}
      - {q: "FORM:READ:CHAN OFF"}
      - {q: "FORM:READ:ALAR OFF"}
      - {q: "READ?", r: &pt100 "{RANDOM(109.7337, 109.7357, 1):+.8E}"}
    properties:
      configure: *configure
      voltage_nplc: *voltage_nplc
      current_nplc: *current_nplc
      resistance_nplc: *resistance_nplc
      identity: {getter: {q: "*IDN?", r: "HEWLETT-PACKARD,34970A,0,13-2-2"}}
      impedance: &impedance {setter: {q: "INP:IMP:AUTO ON,{}"}}
      # It cannot turn OPEN and CLOS into 0 and 1 either, so its relays are always open.
      relays: &relays {getter: {q: "ROUT:CLOS? (@201,202)", r: "0,0"}, setter: {q: "ROUT:{} (@201,202)"}}

  daq970a:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: *scanner
    properties:
      configure: *configure
      voltage_nplc: *voltage_nplc
      current_nplc: *current_nplc
      resistance_nplc: *resistance_nplc
      impedance: *impedance
      relays: *relays
      identity: {getter: {q: "*IDN?", r: "Keysight Technologies,DAQ970A,MY58000001,A.03.01"}}

  keithley-2000:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: &keithley_meter
      - {q: "*CLS"}
      - {q: "*RST"}
      - {q: "*LANG?", r: "SCPI"}
      - {q: "INIT:CONT OFF"}
      - {q: "FORM:ELEM READ"}
      - {q: "SYST:ZCH OFF"}
      - {q: "READ?", r: *reading}
    properties:
      function: &function {setter: {q: "SENS:FUNC {}"}}
      voltage: &voltage {setter: {q: "SENS:VOLT:DC:{}"}}
      current: &current {setter: {q: "SENS:CURR:DC:{}"}}
      resistance: &resistance {setter: {q: "SENS:FRES:{}"}}
      identity: {getter: {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 2000,1000001,A20"}}

  dmm6500:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: *keithley_meter
    properties:
      function: *function
      voltage: *voltage
      current: *current
      resistance: *resistance
      identity: {getter: {q: "*IDN?", r: "KEITHLEY INSTRUMENTS,MODEL DMM6500,04400001,1.7.12b"}}

  keithley-6485:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues: *keithley_meter
    properties:
      current: *current
      identity: {getter: {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 6485,1000001,C01"}}

  keithley-2700:
    eom: *eom
    delimiter: ""
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "KEITHLEY INSTRUMENTS INC.,MODEL 2700,1000001,B09"}
      - {q: "*CLS"}
      - {q: "ABOR"}
      - {q: "INIT:CONT OFF"}
      - {q: "FORM:ELEM READ"}
      - {q: "ROUT:SCAN:LSEL NONE"}
      - {q: "TRIG:SOUR IMM"}
      - {q: "TRIG:COUN 1"}
      - {q: "SAMP:COUN 1"}
      - {q: "CALC1:STAT OFF"}
      - {q: "READ?", r: *pt100}
    properties:
      function: *function
      voltage: *voltage
      current: *current
      resistance: *resistance
      channel: {setter: {q: "ROUT:CLOS {}"}}
      relays:
        getter: {q: "ROUT:MULT:CLOS:STAT? (@201,202)", r: "0,0"}
        setter: {q: "ROUT:MULT:{} (@201,202)"}

  # A frame has no terminator, so the last byte of the request's CRC stands in for one. The values
  # (999 and 981 W/m²) are ones whose frames are ASCII, which is all that pyvisa-sim can send.
  kipp-smp:
    eom: {ASRL INSTR: {q: "\x08", r: ""}}
    dialogues:
      - q: "\x01\x04\x00\x00\x00\x06\x70"
        r: "\x01\x04\x0c\x02\x5b\x00\x66\x00\x01\x00\x00\x00\x01\x27\x06\x11\x05"

  hukseflux:
    eom: {ASRL INSTR: {q: "\x09", r: ""}}
    dialogues:
      - q: "\x01\x03\x00\x00\x00\x04\x44"
        r: "\x01\x03\x08\x00\x01\x00\x05\x00\x01\x7f\x34\x39\x30"

resources:
  GPIB0::5::INSTR: {device: e364xa}
  GPIB0::6::INSTR: {device: e3631a}
  GPIB0::7::INSTR: {device: kepco-bop}
  GPIB0::8::INSTR: {device: dl3000}
  GPIB0::9::INSTR: {device: 34970a}
  GPIB0::10::INSTR: {device: daq970a}
  GPIB0::11::INSTR: {device: keithley-2700}
  GPIB0::14::INSTR: {device: keithley-6485}
  GPIB0::16::INSTR: {device: keithley-2000}
  GPIB0::17::INSTR: {device: dmm6500}
  GPIB0::18::INSTR: {device: keithley-2450}
  GPIB0::20::INSTR: {device: 34461a}
  GPIB0::21::INSTR: {device: 34465a}
  GPIB0::22::INSTR: {device: 34401a}
  GPIB0::23::INSTR: {device: 34401a}
  GPIB0::24::INSTR: {device: keithley-2400}
  GPIB0::25::INSTR: {device: b2900}
  GPIB0::26::INSTR: {device: keithley-2600}
  ASRL1::INSTR: {device: kipp-smp}
  ASRL2::INSTR: {device: hukseflux}
