"""MATPOWER's names for column numbers, which case files use in their conversion code."""

_BUS_TYPES = "PQ PV REF NONE"
_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_BUS_RESULTS = "LAM_P LAM_Q MU_VMAX MU_VMIN"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_GEN_EXTRAS = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
_GEN_RESULTS = "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_BRANCH_RESULTS = "PF QF PT QT MU_SF MU_ST"
_COST_MODELS = "PW_LINEAR POLYNOMIAL"
_COST = "MODEL STARTUP SHUTDOWN NCOST COST"

CONSTANTS = {
    name: number
    for names in (
        _BUS_TYPES,
        f"{_BUS} {_BUS_RESULTS}",
        f"{_GEN} {_GEN_EXTRAS} {_GEN_RESULTS}",
        f"{_BRANCH} ANGMIN ANGMAX {_BRANCH_RESULTS} MU_ANGMIN MU_ANGMAX",
        _COST_MODELS,
        _COST,
    )
    for number, name in enumerate(names.split(), 1)
}
"""Each name's value, counting from 1."""

OUTPUTS = {
    "idx_bus": f"{_BUS_TYPES} {_BUS} {_BUS_RESULTS}".split(),
    "idx_gen": f"{_GEN} {_GEN_RESULTS} {_GEN_EXTRAS}".split(),
    "idx_brch": f"{_BRANCH} {_BRANCH_RESULTS} ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX".split(),
    "idx_cost": f"{_COST_MODELS} {_COST}".split(),
}
"""The order in which each function returns them, which is not that of the columns."""
