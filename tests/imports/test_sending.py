import asyncio
import json
import os

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient


async def everything_on(topic, kafka):
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka)
    await admin.start()
    try:
        (described,) = await admin.describe_topics([topic])
    finally:
        await admin.close()
    partitions = [TopicPartition(topic, each["partition"]) for each in described["partitions"]]
    async with AIOKafkaConsumer(bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer:
        consumer.assign(partitions)
        count = sum((await consumer.end_offsets(partitions)).values())
        return [json.loads((await asyncio.wait_for(consumer.getone(), 60)).value) for _ in range(count)]


async def test_a_good_file_reaches_its_topic_and_a_bad_one_sends_nothing(
    fleetbill_command, saved, servers, namespace
):
    env = os.environ | servers.env | {"FLEETBILL_NAMESPACE": namespace}
    content = "sim,time,bytes\n" + "".join(f"s1,{1776348000 + second},{second}\n" for second in range(300))
    arguments = "import", "traffic", "--account", "acme"

    refused = fleetbill_command(*arguments, saved(f"{content}s1,soon,1\n"), env=env)
    sent = fleetbill_command(*arguments, saved(content), "--json", env=env)
    printed = fleetbill_command(*arguments, saved(content), "--print")

    assert (refused.returncode, sent.returncode) == (1, 0), sent.stderr
    summary = json.loads(sent.stdout)
    assert (summary["sent"], summary["events"], summary["bytes"]) == (True, 300, 44_850)
    on_topic = await everything_on(f"{namespace}.sim-traffic", servers.kafka)
    assert on_topic == [json.loads(line) for line in printed.stdout.splitlines()]
