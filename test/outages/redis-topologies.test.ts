import { describe, test } from "vitest";
import { queueSettings } from "../../src/jobs/queue/settings.ts";
import { until } from "../support/replica.ts";
import { isInstalled } from "../support/servers.ts";
import { PASSWORD, secureRedisServers } from "./redis-servers.ts";
import { keepRenewing, stageOf, untilLogged, watchLiveness } from "./stage.ts";

async function farmOn(stage, queue) {
  const world = await stage.world({ config: { queue } });
  const replica = await world.start();
  return { world, replica, grants: await replica.connectMany(5) };
}

const says = (server, words, text) =>
  until(`${words} says ${text}`, async () => (await server.command(...words)).includes(text));

test.for([
  [{ redisUrl: "rediss://cache:6379", caFile: "/no/such/ca.pem" }, /cannot be read/],
  [{ redisUrl: "redis://cache:6379", caFile: new URL(import.meta.url).pathname }, /rediss:/],
  [{ cluster: true }, /need redisUrl/],
])("queue settings that cannot work are refused at start: %j", ([settings, why], { expect }) => {
  expect(queueSettings.safeParse(settings).error.message).toMatch(why);
});

describe.skipIf(!["redis-server", "redis-cli", "openssl"].every(isInstalled))("Redis over TLS", () => {
  test("with a private CA and a password; a certificate that is not trusted is named in the log", async (context) => {
    const stage = stageOf(context);
    const { caFile, startNode } = await stage.own(secureRedisServers());
    const { url } = await startNode();
    const { world, replica: wary, grants } = await farmOn(stage, { redisUrl: url });

    await untilLogged(wary, /self.signed certificate/);
    context.expect(world.acme.calls).toEqual([]);
    const trusting = await world.start({ config: { queue: { redisUrl: url, caFile } } });

    await keepRenewing(grants);
    context.expect(JSON.stringify([wary.lines, trusting.lines])).not.toContain("0123456789");
  });

  test("with Sentinel: renewals follow a failover", async (context) => {
    const stage = stageOf(context);
    const { caFile, startNode, startSentinel } = await stage.own(secureRedisServers());
    const primary = await startNode();
    const standby = await startNode([`replicaof 127.0.0.1 ${primary.port}`]);
    await says(standby, ["info", "replication"], "master_link_status:up");
    const watcher = await startSentinel("farm", primary);
    const sentinel = { name: "farm", nodes: [`127.0.0.1:${watcher.port}`], password: PASSWORD };
    const { replica, grants } = await farmOn(stage, { redisUrl: primary.url, caFile, sentinel });
    const liveness = watchLiveness(replica);
    await keepRenewing(grants);

    await primary.kill();

    await keepRenewing(grants);
    context.expect(await standby.command("role")).toMatch(/^master/);
    context.expect(await liveness()).toEqual([200]);
  });

  test("with Cluster: the queue lives on one of three nodes, and follows its failover", async (context) => {
    const stage = stageOf(context);
    const { caFile, startClusterNode } = await stage.own(secureRedisServers());
    const nodes = [await startClusterNode(), await startClusterNode(), await startClusterNode()];
    const standby = await startClusterNode();
    for (const [index, node] of nodes.entries()) {
      await node.command("cluster", "addslotsrange", index * 5462, Math.min(index * 5462 + 5461, 16_383));
      await node.command("cluster", "set-config-epoch", index + 1);
    }
    for (const node of nodes) await standby.command("cluster", "meet", "127.0.0.1", node.port, node.busPort);
    for (const node of [...nodes, standby]) await says(node, ["cluster", "info"], "cluster_state:ok");
    const owner = nodes[Math.floor(Number(await standby.command("cluster", "keyslot", "evergrant")) / 5462)];
    await standby.command("cluster", "replicate", await owner.command("cluster", "myid"));
    const seed = nodes.find((node) => node !== owner);
    const { grants } = await farmOn(stage, { redisUrl: seed.url, caFile, cluster: true });
    await keepRenewing(grants);
    context.expect(Number(await owner.command("dbsize"))).toBeGreaterThan(0);

    await owner.kill();
    await standby.command("cluster", "failover", "takeover");

    await keepRenewing(grants);
  });
});
