<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="car" guid="cruise-control-car">
  <CoSimulation modelIdentifier="car" canHandleVariableCommunicationStepSize="true" canGetAndSetFMUstate="true"/>
  <ModelVariables>
    <ScalarVariable name="speed" valueReference="0" causality="output" initial="exact" description="In m/s"><Real start="25"/></ScalarVariable>
    <ScalarVariable name="force" valueReference="1" causality="input" description="At the wheels, in N"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="slope" valueReference="2" causality="input" description="Uphill, in per cent"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="mass" valueReference="3" causality="parameter" variability="fixed" description="In kg"><Real start="1500"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Outputs><Unknown index="1"/></Outputs></ModelStructure>
</fmiModelDescription>
