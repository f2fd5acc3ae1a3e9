<?xml version="1.0" encoding="UTF-8"?>
<ProbDEVS devsmarkovKind="continuous">
  <TransitionInfo>
    <StartState>up</StartState>
    <EndState>007</EndState>
    <ProbValue>0.25</ProbValue>
  </TransitionInfo>
  <TransitionInfo>
    <StartState>007</StartState>
    <EndState>up</EndState>
    <ProbValue>0.5</ProbValue>
  </TransitionInfo>
</ProbDEVS>
