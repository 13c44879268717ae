"""PPO from TorchRL's parts, shared by all stations: python with_torchrl.py [ROLLOUTS]"""

import sys

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss

import ev2marl
from ev2marl.integrations import torchrl_env

env = torchrl_env("workplace", num_envs=64, state=False)
env.set_seed(torch.manual_seed(0).initial_seed())
features = env.observation_spec["agents", "observation"].shape[-1]
network = torch.nn.Sequential(MLP(features, 2, num_cells=[64, 64]), NormalParamExtractor())
actor = TensorDictModule(network, ["observation"], ["loc", "scale"])
actor = ProbabilisticActor(actor, ["loc", "scale"], distribution_class=TanhNormal, return_log_prob=True)
critic = TensorDictModule(MLP(features, 1, num_cells=[64, 64]), ["observation"], ["state_value"])
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
optimiser = torch.optim.Adam(ppo.parameters(), 3e-3)
for _ in range(int(sys.argv[1]) if sys.argv[1:] else 40):
    with torch.no_grad():
        days = env.rollout(96, lambda tensordict: tensordict.set("agents", actor(tensordict["agents"])))
        rows, ahead = days["agents"], torch.zeros(64, 20, 1)
        targets = torch.zeros(64, 96, 20, 1)
        for t in reversed(range(96)):
            targets[:, t] = ahead = days["next", "agents", "reward"][:, t] + 0.99 * ahead * rows["mask"][:, t]
        rows = rows.set("value_target", targets)[rows["mask"].any(-1)]
        rows["advantage"] = rows["value_target"] - critic(rows)["state_value"]
    print(env.mean_metrics(days)["reward"])
    for _ in range(60):
        losses = ppo(rows[torch.randint(len(rows), [1024])])
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimiser.step(), optimiser.zero_grad()

policy = ev2marl.per_agent(lambda rows: network(torch.tensor(rows))[0].tanh())
print(ev2marl.evaluate("workplace", {"m": policy, "afap":"afap"}, overrides=["split=validation"]).groupby("policy")[["reward","need_met","overload_kwh"]].mean())
