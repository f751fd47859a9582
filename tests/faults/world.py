"""Two replicas of every service, and the faults that can be done to them."""

import asyncio
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions
from aiokafka.errors import KafkaError

from fleetbill_contracts import topics
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.registry import service_named
from tests.faults import backups, launcher
from tests.faults.replicated import frozen
from tests.support.installation import eventually

TEAMS = (
    ("devices", "sims", "rating", "receivables"),
    ("plans", "users", "consumption", "invoicing", "delivery"),
)
STORES = tuple(name for team in TEAMS for name in team)
PATIENCE_S = 240


class World:
    def __init__(self, servers, installation, rng, months, downstream, broken=None):
        self.servers, self.installation, self.rng = servers, installation, rng
        self.months, self.closed, self.downstream = months, -1, downstream
        self.traps = installation.folder / "traps"
        self.traps.mkdir()
        self.env = {
            "TRAPS": str(self.traps),
            "PYTHONPATH": launcher.PYTHONPATH,
            "BROKEN": broken or "",
            "FLEETBILL_PACK_AFTER_MONTHS": "1",
            **downstream.env,
        }
        self.processes = dict.fromkeys((team, replica) for team in TEAMS for replica in (1, 2))
        self.backups, self.complaints = {}, []
        self.due = 0  # the last month, by its place, that may be closed now

    def revive(self):
        """Starts whatever is not running, as a supervisor would. Only SIGKILL and SIGTERM may have ended it."""
        for (team, replica), process in self.processes.items():
            if process is None or process.poll() is not None:
                if process and process.returncode not in (0, -signal.SIGKILL):
                    self.complaints.append(f"a service ended with {process.returncode}: see {process.log}")
                env = {**self.servers.proxied_env, **self.env}
                self.processes[team, replica] = self.installation.start(
                    *team, env=env, command=launcher.COMMAND, wait=False
                )

    def until(self, look):
        return eventually(lambda: self.revive() or look(), PATIENCE_S)

    def until_ready(self):
        self.until(
            lambda: all('"event": "ready"' in process.log.read_text() for process in self.processes.values())
        )

    def _admin(self, ask):
        async def asking():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.installation.settings.kafka)
            try:
                await admin.start()
                return await ask(admin)
            finally:
                await admin.close()

        return asyncio.run(asking())

    def _has_members(self, team, count):
        groups = [self.installation.settings.group(name) for name in team]

        async def describe(admin):
            # One at a time: the client misreads an answer about several.
            return [(await admin.describe_consumer_groups([group]))[0] for group in groups]

        with suppress(KafkaError):
            answers = self._admin(describe)
            states = [(group[2], len(group[5])) for answer in answers for group in answer.groups]
            if states == [("Stable" if count else "Empty", count)] * len(team):
                return True
        time.sleep(0.4)
        return False

    def close(self, *places):
        """All at once. What dies meanwhile is started again."""
        with ThreadPoolExecutor(len(places)) as pool:
            closes = [
                pool.submit(self.installation.close, self.months[place], PATIENCE_S) for place in places
            ]
            while not all(close.done() for close in closes):
                self.revive()
                time.sleep(0.1)
        self.closed = max(self.closed, *places)
        for close in closes:
            self.complaints += [f"{name} was held: {reason}" for name, reason in close.result().held.items()]

    def sigkill(self):
        team, replica = self.rng.choice(list(self.processes))
        self.processes[team, replica].kill()
        self.processes[team, replica].wait()
        return f"replica {replica} of {', '.join(team)}"

    def sigstop(self):
        team, replica = self.rng.choice(list(self.processes))
        self.until_ready()
        self.until(lambda: self._has_members(team, 2))
        self.processes[team, replica].send_signal(signal.SIGSTOP)
        try:
            self.until(lambda: self._has_members(team, 1))
            time.sleep(self.rng.random())
        finally:
            self.processes[team, replica].send_signal(signal.SIGCONT)
        return f"replica {replica} of {', '.join(team)}"

    def kill_kafka(self):
        broker = self.rng.choice(self.servers.brokers)
        broker.kill()
        self.servers.start()
        return broker.folder.name

    def live_brokers(self):
        async def ask():
            async with Cluster(self.installation.settings) as cluster:
                return len((await cluster.metadata()).brokers)

        return asyncio.run(ask())

    def freeze_broker(self):
        """Until the cluster has given its partitions to the others, if there are others."""
        brokers = self.servers.brokers
        self.until(lambda: self.live_brokers() == len(brokers))
        with frozen(broker := self.rng.choice(brokers)):
            if len(brokers) > 1:
                self.until(lambda: self.live_brokers() < len(brokers))
            time.sleep(self.rng.uniform(0.5, 2))
        return broker.folder.name

    def kill_postgres(self):
        self.servers.postgres.kill()
        self.servers.start()

    def fail_over(self):
        """The standby may be behind, so that committed transactions are lost. The old primary becomes the standby."""
        servers = self.servers
        lost_s = self.rng.choice((0, 1))
        if lost_s:
            servers.standby.sql("ALTER SYSTEM SET primary_conninfo = ''")
            servers.standby.sql("SELECT pg_reload_conf()")
            time.sleep(lost_s)
        servers.postgres.kill()
        servers.promote_standby()
        servers.start()
        return f"to {servers.postgres.folder.name}, {lost_s} s behind"

    def cut_connections(self):
        """After a silence, in which requests or their answers are lost."""
        name = self.rng.choice(("kafka", "postgres"))
        proxies = getattr(self.servers, f"{name}_proxies")
        for proxy in proxies:
            proxy.silent = True
        time.sleep(self.rng.choice((0, 0.3, 1)))
        for proxy in proxies:
            proxy.cut()
        return name

    def interrupt_close(self, step):
        trap = self.traps / step
        trap.touch()
        self.close(self.closed + 1)
        if step == launcher.STEPS[-1]:
            self.until(lambda: not trap.exists())
        if trap.exists():
            trap.unlink()
            self.complaints.append(f"the close of {self.months[self.closed]} never came to the step '{step}'")
        return f"{self.months[self.closed]}, {step}"

    def close_at_once(self):
        places = [self.closed + 1, self.closed + 1, max(self.closed, 0)]
        number = self.downstream.ask_to_reissue()
        self.close(*places)
        return f"{', '.join(self.months[place] for place in places)}, and a reissue of {number}"

    def interrupt_reissue(self, step):
        self.until_ready()
        (trap := self.traps / step).touch()
        number = self.downstream.ask_to_reissue()
        self.until(lambda: not trap.exists())
        self.until(lambda: self.downstream.is_reissued(number))
        return f"{number}, {step}"

    def refuse_deliveries(self):
        """The receiver and the mail server fail during a close, which must not wait for them."""
        receiver, mail = self.downstream.receiver, self.downstream.mail
        receiver.status, mail.answer, before = 500, "451 Try again later", len(receiver.posts)
        self.close(self.closed + 1)
        self.until(lambda: len(receiver.posts) > before or self.downstream.release_deliveries())
        receiver.status, mail.answer = 204, "250 OK"

    def interrupt_packing(self):
        """The services pack a month as soon as it is closed. They are killed at a step of that."""
        step = self.rng.choice(launcher.PACKING_STEPS)
        self.until_ready()
        (trap := self.traps / step).touch()
        self.close(self.closed + 1)
        # A month may have no record to pack.
        give_up_at = time.monotonic() + 4
        self.until(lambda: not trap.exists() or time.monotonic() > give_up_at)
        outcome = "which never came" if trap.exists() else "killed there"
        trap.unlink(missing_ok=True)
        return f"{self.months[self.closed]}, {step}, {outcome}"

    def packed_records(self):
        query = "SELECT coalesce(sum(records), 0) FROM packs"
        return sum(self.installation.sql(name, query)[0][0] for name in ("sims", "consumption"))

    def reset_offsets(self):
        """Kafka lets only an empty group be reset, so the services are stopped for it."""
        team, settings = self.rng.choice(TEAMS), self.installation.settings
        self.until_ready()
        for replica in (1, 2):
            self.processes[team, replica].terminate()
        for replica in (1, 2):
            self.processes[team, replica].wait(30)
        eventually(lambda: self._has_members(team, 0), PATIENCE_S)

        async def reset(name):
            async with Cluster(settings) as cluster:
                ends = await cluster.ends(service_named(name).readers)
            start = {
                TopicPartition(settings.topic(topic), n): 0 for topic in ends for n in range(len(ends[topic]))
            }
            options = {"group_id": settings.group(name), "enable_auto_commit": False}
            async with AIOKafkaConsumer(bootstrap_servers=settings.kafka, **options) as consumer:
                consumer.assign(list(start))
                await consumer.commit(start)

        for name in team:
            asyncio.run(reset(name))
        return ", ".join(team)

    def add_partitions(self):
        topic, settings = self.rng.choice(topics.ALL), self.installation.settings

        async def add(admin):
            async with Cluster(settings) as cluster:
                await ensure_topics(cluster)
                count = len((await cluster.leaders([topic]))[topic]) + 1
            await admin.create_partitions({settings.topic(topic): NewPartitions(count)})
            return count

        return f"{topic} has {self._admin(add)}"

    def back_up(self):
        self.backups |= {name: backups.back_up(self.installation, name) for name in STORES}

    def restore_stores(self):
        names = self.rng.choice([*([name] for name in STORES), ["invoicing"], STORES, STORES])
        for name in names:
            backups.restore(self.installation, name, self.backups[name])
        if self.rng.random() < 0.5:
            self.back_up()
        return ", ".join(names)
