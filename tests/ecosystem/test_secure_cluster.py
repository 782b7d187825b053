"""A real broker that wants TLS and SASL, and allows each user only the ACLs that `fixbus topics` prints."""

import json
import os
from contextlib import contextmanager
from unittest.mock import patch

import pytest
import trustme
from confluent_kafka import admin
from cryptography.hazmat.primitives import serialization

from fixbus.client import Client, SecurityStatus
from fixbus.config import load_settings
from fixbus.errors import FixbusError
from fixbus.local import broker as local
from fixbus.settings.kafka import LocalSettings
from four_workflows import check_four_workflows
from stack import FIXBUS, SERVICES, Stack, fetch, free_port, wait_for

pytestmark = pytest.mark.broker

USERS = [*SERVICES, "console", "feed", "client", "operator", "admin", "nobody"]
OPERATIONS = {"Describe": "DESCRIBE", "DescribeConfigs": "DESCRIBE_CONFIGS", "Read": "READ", "Write": "WRITE"}


class SecureBroker(local.LocalBroker):
    """Its own listener stays open, for the administrator. Users come by another."""

    def __init__(self, folder):
        super().__init__(LocalSettings(data_dir=folder / "kafka", port=free_port()), short_lived=True)
        self.secure, self.ca, self._keys = f"127.0.0.1:{free_port()}", folder / "ca.pem", folder / "broker.pem"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca)
        leaf = authority.issue_cert("127.0.0.1")
        key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        self._keys.write_bytes(pkcs8 + leaf.cert_chain_pems[0].bytes())

    def _write_properties(self):
        super()._write_properties()
        file = self.settings.data_dir / "kafka.properties"
        passwords = " ".join(f'user_{name}="secret-of-{name}"' for name in USERS)
        file.write_text(
            file.read_text().replace("listeners=PLAINTEXT", f"listeners=SASL_SSL://{self.secure},PLAINTEXT")
            + "listener.security.protocol.map=SASL_SSL:SASL_SSL,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT\n"
            + f"ssl.keystore.type=PEM\nssl.keystore.location={self._keys}\nsasl.enabled.mechanisms=PLAIN\n"
            + "listener.name.sasl_ssl.plain.sasl.jaas.config="
            + f"org.apache.kafka.common.security.plain.PlainLoginModule required {passwords};\n"
            + "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer\n"
            + "super.users=User:ANONYMOUS;User:admin\n"
        )


@contextmanager
def user(name, password=None):
    given = {"USERNAME": name, "PASSWORD": password or f"secret-of-{name}"}
    with patch.dict(os.environ, {f"FIXBUS_KAFKA__CLIENT__SASL_{key}": value for key, value in given.items()}):
        yield


def binding(role, acl):
    return admin.AclBinding(
        acl["resource"].upper().replace("-", "_"),
        acl["name"],
        acl["pattern"].upper(),
        f"User:{role}",
        "*",
        OPERATIONS[acl["operation"]],
        "ALLOW",
    )


def secured(folder, broker, more=""):
    client = f'security.protocol = "SASL_SSL", sasl.mechanism = "PLAIN", "ssl.ca.location" = "{broker.ca}"'
    return Stack(folder, broker.secure, kafka=f"client = {{ {client} }}\n{more}")


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    with SecureBroker(tmp_path_factory.mktemp("secure")) as broker:
        yield broker


@pytest.fixture(scope="module")
def stack(tmp_path_factory, secure):
    with secured(tmp_path_factory.mktemp("stack"), secure, "replication_factor = 1\npartitions = 2") as stack:
        plan = json.loads(stack.cli("topics", "--json").stdout)
        administrator = admin.AdminClient({"bootstrap.servers": secure.bootstrap})
        topics = [
            admin.NewTopic(t["name"], t["partitions"], t["replication_factor"], config=t["config"])
            for t in plan["topics"]
        ]
        acls = [binding(role["name"], acl) for role in plan["roles"] for acl in role["acls"]]
        for future in [*administrator.create_topics(topics).values(), *administrator.create_acls(acls).values()]:
            future.result()
        for service in (*SERVICES, "console"):
            with user(service):
                stack.spawn(*FIXBUS, "run", service)
        for process in stack.processes:
            process.wait_ready()
        yield stack


def test_every_service_and_user_works_with_only_its_own_acls(stack):
    with user("feed"):
        check_four_workflows(stack.folder, lambda *words: stack.cli(*words).stdout)
    with user("client"), Client("me", load_settings(stack.config)) as client:
        assert client.status(symbol="IBM")[0].security_trading_status == 2
        with pytest.raises(FixbusError, match=r"(?i)authoriz"):
            client.publish(SecurityStatus(symbol="IBM", security_trading_status=3))
        assert client.status(symbol="IBM")[0].security_trading_status == 2
    with user("operator"):
        stack.cli("sessions", "reset", "CLIENT")
        assert stack.cli("dead-letters").stdout == ""
    wait_for(lambda: fetch(f"{stack.console}/readyz")[0] == 200, "every pulse")
    for page in ("overview", "sessions", "messages", "chart?instrument=IBM", "markets", "halts", "aggregates"):
        status, text = fetch(f"{stack.console}/api/{page}")
        assert status == 200, text
    for process in stack.processes:
        assert not any(word in process.output for word in ("secret-of", "error", "uthoriz", "cannot be checked")), (
            process.output
        )


def test_a_refusal_names_its_cause_and_no_password(stack, secure, tmp_path):
    with user("feed", "guesswork"), pytest.raises(FixbusError, match="Invalid username or password") as refusal:
        Client("me", load_settings(stack.config), timeout=2)
    assert "guesswork" not in str(refusal.value)
    with user("nobody"):
        assert "we may not create it" in stack.cli("run", "egress", status=2).stderr
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    settings = load_settings(stack.config)
    settings.kafka.client.update(
        {"ssl.ca.location": str(tmp_path / "other.pem"), "sasl.username": "x", "sasl.password": "y"}
    )
    with pytest.raises(FixbusError, match="certificate"):
        Client("me", settings, timeout=2)


def test_topics_that_someone_else_made_are_checked(secure, tmp_path):
    stack, administrator = secured(tmp_path, secure), admin.AdminClient({"bootstrap.servers": secure.bootstrap})

    def create(name, **config):
        topic = admin.NewTopic(
            f"{stack.prefix}.{name}", 1, config={key.replace("_", "."): config[key] for key in config}
        )
        administrator.create_topics([topic])[topic.topic].result()

    with user("admin"):
        create("feed.trades", retention_ms="1000", max_message_bytes="1000")
        said = stack.cli("topics", "create").stderr
        assert all(f"feed.trades needs {key}=" in said for key in ("max.message.bytes", "retention.ms"))
        stack = secured(tmp_path, secure)
        create("internal.egress.changelog", cleanup_policy="delete")
        assert "must have cleanup.policy=compact" in stack.cli("topics", "create", status=2).stderr
        too_many = secured(tmp_path, secure, "replication_factor = 3")
        assert "replication factor" in too_many.cli("topics", "create", status=1).stderr
