name: Hardware report
description: You ran cellpilot on a real instrument. Tell us how it went, also if everything worked.
title: 'Hardware: MODEL'
labels: [hardware]
body:
  - type: markdown
    attributes:
      value: docs/first-hardware.md says what to run and what to watch. Send one report for each bench.
  - type: textarea
    id: instruments
    attributes:
      label: Instruments
      description: The model, firmware and link of each. `cellpilot identify ADDRESS` prints most of it.
      placeholder: Rigol DP832, firmware 00.01.16, TCP
    validations: { required: true }
  - type: input
    id: versions
    attributes:
      label: Versions
      description: The output of `cellpilot --version` and `node --version`, and your operating system.
    validations: { required: true }
  - type: dropdown
    id: progress
    attributes:
      label: The last step that worked
      options: [None, identify, check, check --exercise, A short run, Ctrl-C during a run, A whole test]
    validations: { required: true }
  - type: textarea
    id: panels
    attributes:
      label: What you saw at the bench
      description: What the panels and your own meter showed, any beep or error, and whether each output went off.
    validations: { required: true }
  - type: textarea
    id: output
    attributes:
      label: What cellpilot printed
      render: text
    validations: { required: true }
  - type: textarea
    id: files
    attributes:
      label: Bench file and test file
      description: Remove any alert URL first. Whoever has it can post as your lab.
      render: yaml
    validations: { required: true }
  - type: textarea
    id: trace
    attributes:
      label: trace.log
      description: Drag each trace.log here. A trace holds your instruments' serial numbers, which you may replace.
  - type: checkboxes
    id: consent
    attributes:
      label: Keeping your trace
      options:
        - label: The project may keep my trace in its repository as a test, under the project's licence.
