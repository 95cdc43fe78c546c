<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="plant" guid="plant">
  <CoSimulation modelIdentifier="plant" canGetAndSetFMUstate="true"/>
  <UnitDefinitions>
    <Unit name="K"><BaseUnit K="1"/><DisplayUnit name="degC" offset="-273.15"/></Unit>
    <Unit name="m/s"><BaseUnit m="1" s="-1"/></Unit>
  </UnitDefinitions>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="0" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="total" valueReference="1" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="high" valueReference="2" causality="output" variability="discrete"><Boolean/></ScalarVariable>
    <ScalarVariable name="flow" valueReference="3" causality="input"><Real start="0" unit="m/s"/></ScalarVariable>
    <ScalarVariable name="heat" valueReference="4" causality="input"><Real start="0" unit="K"/></ScalarVariable>
    <ScalarVariable name="mode" valueReference="5" causality="input" variability="discrete"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="door" valueReference="6" causality="input" variability="discrete"><Boolean start="false"/></ScalarVariable>
    <ScalarVariable name="gain" valueReference="7" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="bias" valueReference="8" causality="parameter" variability="fixed"><Real start="0" unit="K"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/><Unknown index="2"/><Unknown index="3"/></Outputs>
    <InitialUnknowns><Unknown index="1"/><Unknown index="2"/><Unknown index="3"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
