<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="BuckConverter"
  guid="{5b0c7e52-9d41-4a6f-8c13-b0c4c0de2412}"
  description="A switched buck converter under fuzzy control">

  <CoSimulation modelIdentifier="BuckConverter" canGetAndSetFMUstate="true"
    canHandleVariableCommunicationStepSize="true" canNotUseMemoryManagementFunctions="true">
    <SourceFiles>
      <File name="converter.c"/>
      <File name="fmi.c"/>
      <File name="fmi_unused.c"/>
      <File name="fuzzy.c"/>
    </SourceFiles>
  </CoSimulation>

  <LogCategories>
    <Category name="logStatusError"/>
  </LogCategories>

  <DefaultExperiment startTime="0" stopTime="0.6" stepSize="0.0005"/>

  <ModelVariables>
    <ScalarVariable name="voltage_change" valueReference="0" causality="input" variability="discrete"
      description="Added to the supply voltage every 10 ms, in percent of nominal">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="load_change" valueReference="1" causality="input" variability="discrete"
      description="Added to the load resistance every 10 ms, in percent of nominal">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="v_out" valueReference="2" causality="output"
      description="Output voltage, in volts">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="i_l" valueReference="3" causality="output"
      description="Inductor current, in amperes">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="duty" valueReference="4" causality="output" variability="discrete"
      description="Share of each switching period for which the switch is closed">
      <Real/>
    </ScalarVariable>
  </ModelVariables>

  <ModelStructure>
    <Outputs>
      <Unknown index="3" dependencies=""/>
      <Unknown index="4" dependencies=""/>
      <Unknown index="5" dependencies=""/>
    </Outputs>
    <InitialUnknowns>
      <Unknown index="3" dependencies=""/>
      <Unknown index="4" dependencies=""/>
      <Unknown index="5" dependencies=""/>
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
