# Caltech's ACN garage, as acnportal 0.3.3 describes it; see data/README.md for its licence.
defaults: [workplace, _self_]
stations_per_transformer: null  # one transformer feeds all
transformer_max_kw: 360.0  # kW; all stations at once, as `current_limits` describe the transformer
voltage_v: 208.0  # volts, line to line
phases: 1  # each station has one
line_to_line: true  # across the two phases of its phase_order
port_max_discharge_a: 0.0  # amperes per port; no V2G
pilots_a: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32]  # amperes
stations:  # under ACN's own ids
  - {name: CA-308, phase_order: ab}
  - {name: CA-508, phase_order: ab}
  - {name: CA-303, phase_order: ab}
  - {name: CA-513, phase_order: ab}
  - {name: CA-310, phase_order: ab}
  - {name: CA-506, phase_order: ab}
  - {name: CA-316, phase_order: ab}
  - {name: CA-500, phase_order: ab}
  - {name: CA-318, phase_order: ab}
  - {name: CA-498, phase_order: ab}
  - {name: CA-324, phase_order: ab}
  - {name: CA-325, phase_order: ab}
  - {name: CA-326, phase_order: ab}
  - {name: CA-327, phase_order: ab}
  - {name: CA-489, phase_order: ab}
  - {name: CA-490, phase_order: ab}
  - {name: CA-491, phase_order: ab}
  - {name: CA-492, phase_order: ab}
  - {name: CA-322, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-493, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-496, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-320, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-495, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-321, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-323, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-494, phase_order: ab, pilots_a: [8, 16, 24, 32]}
  - {name: CA-304, phase_order: bc}
  - {name: CA-512, phase_order: bc}
  - {name: CA-305, phase_order: bc}
  - {name: CA-511, phase_order: bc}
  - {name: CA-313, phase_order: bc}
  - {name: CA-503, phase_order: bc}
  - {name: CA-311, phase_order: bc}
  - {name: CA-505, phase_order: bc}
  - {name: CA-317, phase_order: bc}
  - {name: CA-499, phase_order: bc}
  - {name: CA-148, phase_order: bc}
  - {name: CA-149, phase_order: bc}
  - {name: CA-212, phase_order: bc}
  - {name: CA-213, phase_order: bc}
  - {name: CA-307, phase_order: ca}
  - {name: CA-509, phase_order: ca}
  - {name: CA-309, phase_order: ca}
  - {name: CA-507, phase_order: ca}
  - {name: CA-306, phase_order: ca}
  - {name: CA-510, phase_order: ca}
  - {name: CA-315, phase_order: ca}
  - {name: CA-501, phase_order: ca}
  - {name: CA-319, phase_order: ca}
  - {name: CA-497, phase_order: ca}
  - {name: CA-312, phase_order: ca}
  - {name: CA-504, phase_order: ca}
  - {name: CA-314, phase_order: ca}
  - {name: CA-502, phase_order: ca}
current_limits:  # in amperes
  - {name: CC Pod, max_a: 80.0, phases: a, stations: [CA-322, CA-493, CA-496, CA-320, CA-495, CA-321, CA-323, CA-494]}
  - {name: AV Pod, max_a: 80.0, phases: a, stations: [CA-324, CA-325, CA-326, CA-327, CA-489, CA-490, CA-491, CA-492]}
  - {name: Secondary A, max_a: 416.6666666666667, phases: a}
  - {name: Secondary B, max_a: 416.6666666666667, phases: b}
  - {name: Secondary C, max_a: 416.6666666666667, phases: c}
  - name: Primary A  # of the delta-wye transformer
    max_a: 180.50541516245488  # amperes
    coefficients: {  # on each station's current
      CA-308: 0.25, CA-508: 0.25, CA-303: 0.25, CA-513: 0.25, CA-310: 0.25, CA-506: 0.25,
      CA-316: 0.25, CA-500: 0.25, CA-318: 0.25, CA-498: 0.25, CA-324: 0.25, CA-325: 0.25,
      CA-326: 0.25, CA-327: 0.25, CA-489: 0.25, CA-490: 0.25, CA-491: 0.25, CA-492: 0.25,
      CA-322: 0.25, CA-493: 0.25, CA-496: 0.25, CA-320: 0.25, CA-495: 0.25, CA-321: 0.25,
      CA-323: 0.25, CA-494: 0.25, CA-304: 0.25, CA-512: 0.25, CA-305: 0.25, CA-511: 0.25,
      CA-313: 0.25, CA-503: 0.25, CA-311: 0.25, CA-505: 0.25, CA-317: 0.25, CA-499: 0.25,
      CA-148: 0.25, CA-149: 0.25, CA-212: 0.25, CA-213: 0.25, CA-307: -0.5, CA-509: -0.5,
      CA-309: -0.5, CA-507: -0.5, CA-306: -0.5, CA-510: -0.5, CA-315: -0.5, CA-501: -0.5,
      CA-319: -0.5, CA-497: -0.5, CA-312: -0.5, CA-504: -0.5, CA-314: -0.5, CA-502: -0.5,
    }
  - name: Primary B  # of the delta-wye transformer
    max_a: 180.50541516245488  # amperes
    coefficients: {  # on each station's current
      CA-308: -0.5, CA-508: -0.5, CA-303: -0.5, CA-513: -0.5, CA-310: -0.5, CA-506: -0.5,
      CA-316: -0.5, CA-500: -0.5, CA-318: -0.5, CA-498: -0.5, CA-324: -0.5, CA-325: -0.5,
      CA-326: -0.5, CA-327: -0.5, CA-489: -0.5, CA-490: -0.5, CA-491: -0.5, CA-492: -0.5,
      CA-322: -0.5, CA-493: -0.5, CA-496: -0.5, CA-320: -0.5, CA-495: -0.5, CA-321: -0.5,
      CA-323: -0.5, CA-494: -0.5, CA-304: 0.25, CA-512: 0.25, CA-305: 0.25, CA-511: 0.25,
      CA-313: 0.25, CA-503: 0.25, CA-311: 0.25, CA-505: 0.25, CA-317: 0.25, CA-499: 0.25,
      CA-148: 0.25, CA-149: 0.25, CA-212: 0.25, CA-213: 0.25, CA-307: 0.25, CA-509: 0.25,
      CA-309: 0.25, CA-507: 0.25, CA-306: 0.25, CA-510: 0.25, CA-315: 0.25, CA-501: 0.25,
      CA-319: 0.25, CA-497: 0.25, CA-312: 0.25, CA-504: 0.25, CA-314: 0.25, CA-502: 0.25,
    }
  - name: Primary C  # of the delta-wye transformer
    max_a: 180.50541516245488  # amperes
    coefficients: {  # on each station's current
      CA-308: 0.25, CA-508: 0.25, CA-303: 0.25, CA-513: 0.25, CA-310: 0.25, CA-506: 0.25,
      CA-316: 0.25, CA-500: 0.25, CA-318: 0.25, CA-498: 0.25, CA-324: 0.25, CA-325: 0.25,
      CA-326: 0.25, CA-327: 0.25, CA-489: 0.25, CA-490: 0.25, CA-491: 0.25, CA-492: 0.25,
      CA-322: 0.25, CA-493: 0.25, CA-496: 0.25, CA-320: 0.25, CA-495: 0.25, CA-321: 0.25,
      CA-323: 0.25, CA-494: 0.25, CA-304: -0.5, CA-512: -0.5, CA-305: -0.5, CA-511: -0.5,
      CA-313: -0.5, CA-503: -0.5, CA-311: -0.5, CA-505: -0.5, CA-317: -0.5, CA-499: -0.5,
      CA-148: -0.5, CA-149: -0.5, CA-212: -0.5, CA-213: -0.5, CA-307: 0.25, CA-509: 0.25,
      CA-309: 0.25, CA-507: 0.25, CA-306: 0.25, CA-510: 0.25, CA-315: 0.25, CA-501: 0.25,
      CA-319: 0.25, CA-497: 0.25, CA-312: 0.25, CA-504: 0.25, CA-314: 0.25, CA-502: 0.25,
    }
