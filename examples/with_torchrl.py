"""PPO from TorchRL's parts, shared by all stations: python with_torchrl.py [ROLLOUTS]"""

import sys

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule, set_interaction_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value.functional import reward2go

import ev2marl
from ev2marl.integrations import torchrl_env

env = torchrl_env("tracking", ["credit=difference"], num_envs=32, state=False)
env.set_seed(torch.manual_seed(0).initial_seed())
inputs = env.observation_spec["agents", "observation"].shape[-1]
network = torch.nn.Sequential(MLP(inputs, 2, num_cells=[64, 64]), NormalParamExtractor())
head = TensorDictModule(network, ["observation"], ["loc", "scale"])
shares = {"distribution_class": TanhNormal, "distribution_kwargs": {"low": 0.0, "high": 1.0}}
actor = ProbabilisticActor(head, ["loc", "scale"], **shares, return_log_prob=True)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
optimiser = torch.optim.Adam(ppo.parameters(), 2e-3)
for _ in range(int(sys.argv[1]) if sys.argv[1:] else 30):
    with torch.no_grad(), set_interaction_type("random"):
        days = env.rollout(85, TensorDictModule(actor, ["agents"], ["agents"]))
        rows, after = days["agents"], days["next", "agents"]
        rows["value_target"] = reward2go(after["reward"] / 100, ~after["mask"], 0.5, time_dim=1)
        rows = rows[rows["mask"].any(-1)]  # only ports with an EV learn, until it leaves
        rows["advantage"] = rows["value_target"] - critic(rows)["state_value"]
    for _ in range(40):
        optimiser.zero_grad()
        losses = ppo(rows[torch.randint(len(rows), [512])])
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimiser.step()

policy = ev2marl.per_agent(lambda rows: network(torch.tensor(rows))[0].tanh() / 2 + 0.5)
board = ev2marl.benchmark({"torchrl_ppo": policy}, tasks=["tracking"])
print(board)
