import { expect, test } from "vitest";
import { startWorld } from "../support/world.ts";

const json = (status, body) => ({ status, body });

/** One api replica and one grant that has been renewed once, so that each refresh is the test's own. */
async function provenGrant(vendor = {}, config) {
  const world = await startWorld({ vendors: { acme: vendor }, config });
  const replica = await world.start({ roles: ["api"] });
  const grant = await replica.connect();
  const refresh = (through = replica) => through.call("POST", `${grant.url}/refresh`);
  await refresh();
  return { world, acme: world.vendors.acme, replica, grant, refresh };
}

/** Begins a refresh, and stops time after the vendor has rotated the token. */
async function midRotation({ acme, grant, refresh }) {
  const [release, calls] = [acme.holdReplies(), grant.calls];
  const pending = refresh();
  await expect.poll(() => grant.calls).toBe(calls + 1);
  return { release, pending };
}

const failCommits = (db, condition = "true") =>
  db.query(`create function refuse() returns trigger language plpgsql as $$ begin raise 'no room'; end $$;
    create trigger refuse before update of sealed on connections for each row when (${condition}) execute function refuse()`);

test("concurrent refreshes on two replicas share one call", async () => {
  const setting = await provenGrant();
  const other = await setting.world.start({ roles: ["api"] });
  const { release, pending } = await midRotation(setting);

  const joined = [setting.refresh(), setting.refresh(other), setting.refresh(other)];
  await expect.poll(() => [setting.replica, other].map(({ farm }) => farm.onDemand.waiting)).toEqual([2, 2]);
  release();

  expect((await Promise.all([pending, ...joined])).map(({ body }) => body.version)).toEqual([3, 3, 3, 3]);
  expect(setting.grant.calls).toBe(2);
});

test("a lease is kept alive while a slow call runs, and no database connection is held", async () => {
  const setting = await provenGrant();
  const { release, pending } = await midRotation(setting);
  const leaseUntil = async () => (await setting.world.db.query("select lease_until from connections"))[0].leaseUntil;

  const first = await leaseUntil();
  await expect.poll(leaseUntil).toBeGreaterThan(first);
  const { pool } = setting.replica.farm.renewalDb;
  await expect.poll(() => pool.totalCount - pool.idleCount).toBe(0);
  release();

  expect((await pending).status).toBe(200);
});

test("a reply whose commit fails is kept until it lands, also through a stop, and its row fails alone", async () => {
  const { world, replica, grant, refresh } = await provenGrant();
  const neighbour = await replica.connect();
  await failCommits(world.db, `new.account = '${grant.name.account}'`);

  const pending = refresh();
  await expect.poll(() => replica.metric("evergrant_commit_retries_total")).toBeGreaterThan(1);
  await replica.ok("POST", `${neighbour.url}/refresh`);
  const stopped = replica.stop();
  const retries = await replica.metric("evergrant_commit_retries_total");
  await expect.poll(() => replica.metric("evergrant_commit_retries_total")).toBeGreaterThan(retries + 3);
  expect(await replica.probe("/readyz")).toBe(503);
  await world.db.query("drop trigger refuse on connections");
  await stopped;

  expect((await pending).status).toBe(200);
  expect((await refresh(await world.start({ roles: ["api"] }))).status).toBe(200);
  expect(grant).toMatchObject({ calls: 3, replays: 0 });
});

test("an unusable reply still saves its new refresh token", async () => {
  const { acme, grant, refresh } = await provenGrant();
  acme.intercept = async (_, proceed) => json(200, { refresh_token: (await proceed()).body.refresh_token });

  expect((await refresh()).body).toMatchObject({ code: "renewal_failed", cause: "vendor_unavailable" });
  acme.intercept = undefined;

  expect((await refresh()).status).toBe(200);
  expect(grant.replays).toBe(0);
});

test("a lost reply is replayed inside the grace; with no grace the loss is called rotation_lost", async () => {
  const world = await startWorld({ vendors: { kind: { rotation: "grace" }, harsh: { rotation: "single_use" } } });
  for (const vendor of Object.values(world.vendors)) vendor.setFault("drop_reply", { times: 1 });
  const replica = await world.start();

  const [kept] = [await replica.connect("kind"), await replica.connect("harsh")];

  await expect
    .poll(() => world.events("connection.reauth_required"))
    .toMatchObject([{ data: { vendor: "harsh", cause: "rotation_lost", basis: "assumed" } }]);
  await expect.poll(() => replica.get(kept.url)).toMatchObject({ status: "active", version: 2 });
  expect(await replica.metric('evergrant_reauth_required_total{vendor="harsh",cause="rotation_lost"}')).toBe(1);
});

/** What a long freeze leaves behind: the lease has run out, and the holder can no longer renew it. */
const expireLease = (db) =>
  db.query(
    "update connections set lease_until = now() - interval '1 s', attempt = attempt + 1, revision = revision + 1",
  );

test("a late reply mends a grant that its replay had been refused for", async () => {
  const setting = await provenGrant({ rotation: "single_use" });
  const { world, acme, grant, replica } = setting;
  const release = deferred();
  acme.intercept = async (_, proceed) => {
    acme.intercept = undefined;
    const answer = await proceed();
    await release.promise;
    return answer;
  };
  const pending = setting.refresh();
  await expect.poll(() => grant.calls).toBe(2);

  await expireLease(world.db);
  await world.start({ roles: ["scheduler", "worker"] });
  await expect.poll(() => replica.get(grant.url)).toMatchObject({ cause: "rotation_lost" });
  release.resolve();
  await pending;

  await expect.poll(() => world.events("connection.recovered").length).toBe(1);
  expect((await setting.refresh()).status).toBe(200);
});

test("a late reply whose replay has lost its own reply does not cost a grant with grace", async () => {
  const setting = await provenGrant({ rotation: "grace" });
  const { world, acme, grant } = setting;
  const { tokenUrl, clientId: client_id, clientSecret: client_secret } = acme.settings;
  const form = { grant_type: "refresh_token", refresh_token: grant.refreshToken, client_id, client_secret };
  const { release, pending } = await midRotation(setting);

  // As another replica would, which dies once the vendor has answered.
  await expireLease(world.db);
  const replay = fetch(tokenUrl, { method: "POST", body: new URLSearchParams(form) });
  await expect.poll(() => grant.replays).toBe(1);
  release();
  await Promise.all([pending, replay]);
  await world.start({ roles: ["scheduler", "worker"] });

  await expect.poll(() => grant.calls).toBeGreaterThan(3);
  expect((await setting.refresh()).status).toBe(200);
  expect(grant).toMatchObject({ replays: 2, dead: false });
});

function deferred() {
  let resolve;
  const promise = new Promise((done) => {
    resolve = done;
  });
  return { promise, resolve };
}

test("where a replay would kill the grant it is put off, and the late reply lands", async () => {
  const profiles = { fragile: { extends: "oauth2", rotation: { grace: "none", replayKillsGrant: true } } };
  const setting = await provenGrant({ rotation: "strict", settings: { profile: "fragile" } }, { profiles });
  const { world, grant, replica } = setting;
  const { release, pending } = await midRotation(setting);

  await expireLease(world.db);
  await world.start({ roles: ["scheduler", "worker"] });
  await expect.poll(() => replica.get(grant.url)).toMatchObject({ nextRenewalReason: "replay_postponed" });
  release();
  await pending;

  expect((await setting.refresh()).status).toBe(200);
  expect(grant).toMatchObject({ replays: 0, dead: false });
});

test("a replica that has just reached the database takes over no expired lease", async () => {
  const { world, grant } = await provenGrant({ rotation: "grace" });
  await world.db.query("update connections set lease_until = now() - interval '1 minute', due_at = now()");

  const began = Date.now();
  await world.start({ roles: ["scheduler", "worker"] });
  await expect.poll(() => grant.calls).toBe(2);

  expect(grant.issuedAt.at(-1) - began).toBeGreaterThan(5900);
});

test("when a successor is refused at first use, the previous token is tried once", async () => {
  const { acme, refresh } = await provenGrant({ rotation: "reusable" });
  const presented = [];
  const refusing = (count) => (call) =>
    presented.push(call.fields.refresh_token) <= count ? json(400, { error: "invalid_grant" }) : undefined;

  acme.intercept = refusing(1);
  expect((await refresh()).status).toBe(200);
  expect(new Set(presented.splice(0)).size).toBe(2);

  acme.intercept = refusing(9);
  expect([(await refresh()).status, (await refresh()).status]).toEqual([409, 409]);
  expect(presented).toEqual([presented[0], expect.not.stringContaining(presented[0]), presented[0]]);
});

test("a reconnect during a refresh wins over it", async () => {
  const setting = await provenGrant();
  const { acme, replica, grant } = setting;
  const { release, pending } = await midRotation(setting);
  const next = acme.mint({ withAccessToken: true });

  const expiresAt = new Date(next.accessExpiresAt).toISOString();
  await replica.ok("PUT", grant.url, { refreshToken: next.refreshToken, accessToken: next.accessToken, expiresAt });
  release();
  await pending;

  expect((await replica.ok("POST", `${grant.url}/token`)).accessToken).toBe(next.accessToken);
  await setting.refresh();
  expect([grant.calls, next.calls]).toEqual([2, 1]);
});

test("a delete during a refresh wins over it, and the tokens of that refresh are revoked", async () => {
  const setting = await provenGrant();
  const { acme, replica, grant } = setting;
  const { release, pending } = await midRotation(setting);

  expect((await replica.call("DELETE", grant.url)).status).toBe(204);
  release();

  expect((await pending).status).toBe(404);
  expect((await replica.call("GET", grant.url)).status).toBe(404);
  expect([acme.revokeCalls.length, grant.dead]).toEqual([2, true]);
});

test("a delete that was cut short is finished, and nobody is asked to reconnect", async () => {
  const { world, replica, grant } = await provenGrant();
  await world.db.query(`create function refuse() returns trigger language plpgsql as $$ begin raise 'no room'; end $$;
    create trigger refuse before delete on connections for each row execute function refuse()`);
  expect((await replica.call("DELETE", grant.url)).status).toBe(500);
  expect((await replica.call("POST", `${grant.url}/token`)).status).toBe(404);

  await world.db.query("drop trigger refuse on connections");
  await expireLease(world.db);
  await world.start({ roles: ["scheduler", "worker"] });

  await expect.poll(() => world.events().map(({ type }) => type)).toEqual(["connection.created", "connection.removed"]);
});

test("use refreshes only a stale token, and takes the old one while it holds if that fails", async () => {
  const { world, acme, replica, grant } = await provenGrant();
  const token = () => replica.call("POST", `${grant.url}/token`);
  // A replica's clock trails the database's by the delay of a reading, so the back-off has to end well before now.
  const leave = (minutes) =>
    world.db.query(`update connections set expires_at = now() + interval '${minutes} minutes',
      issued_at = now() - interval '1 hour', due_at = now() - interval '1 minute'`);
  const { accessToken } = grant;

  await leave(6);
  expect([(await token()).body.accessToken, grant.calls]).toEqual([accessToken, 1]);
  acme.setFault("unavailable");
  await leave(4);
  expect([(await token()).body.accessToken, acme.calls.length]).toEqual([accessToken, 2]);
  await leave(-1);
  expect((await token()).body).toMatchObject({ status: 503, code: "renewal_failed" });
  acme.setFault(null);
  await leave(-1);
  expect([(await token()).body.accessToken, grant.issuedAt.length]).toEqual([grant.accessToken, 2]);
});
