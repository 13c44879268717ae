"""Where each released name is today. All module names are within `ev2marl`."""

# A released module, and the one that is imported in its place.
MODULES = {
    "baselines.optimal.problem": "_compat.problem",
    "core.metrics": "_compat.metrics",
    "envs.crew": "_compat.crew",
    "envs.threads": "_compat.threads",
    "envs.warming": "_compat.warming",
    "tasks.features": "_compat.features",
    "tasks.observations": "_compat.observations",
    "tasks.paper": "_compat.paper",
    "tasks.rewards": "_compat.rewards",
    "tasks.sight": "_compat.sight",
}

# A live module, and by their homes the released names that it has given up.
NAMES = {
    "core.battery": {"_compat.core": "hours_to_charge"},
    "core.episodes": {"_compat.core": "known_reduction_kw known_room", "core.known": "known_grid"},
    "core.layout": {"_compat.core": "SiteArrays State TRANSFORMER"},
    "core.step": {"core.state": "initial_state"},
    "envs.advance": {"_compat.advance": "PREFETCHED_STEPS advance advance_envs"},
    "intrinsics": {"_compat.intrinsics": "spread"},
    "jit": {"_compat.core": "prefetch", "intrinsics": "copy_into"},
    "safety.deadlines": {"_compat.deadlines": "plan_backwards"},
    "safety.repair": {"_compat.repair": "curb_export grant_charging relieve_load"},
    "tasks.view": {"core.known": "BOTTOMLESS_KWH conceal"},
}
