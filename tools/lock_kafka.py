"""Rewrites the local broker's lock file: python tools/lock_kafka.py KAFKA_VERSION. Needs Maven's mvn."""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from jgo.maven import MavenContext

from fixbus.local.jars import digest

LOCK = Path(__file__).parent.parent / "src/fixbus/local/kafka.lock"
HEADING = "# The local broker's jars: coordinates and SHA-256. Written by tools/lock_kafka.py.\n"

# Without an SLF4J binding the broker logs nothing.
POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>fixbus</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{kafka}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>"""


def resolve(kafka: str) -> list[tuple[str, str, str]]:
    """Maven resolves the list, because jgo drops Kafka's runtime dependencies."""
    with TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(POM.format(kafka=kafka))
        subprocess.run(["mvn", "-q", "-B", "dependency:list", "-DoutputFile=jars.txt"], cwd=folder, check=True)
        return sorted(re.findall(r"(\S+):(\S+):jar:([^:\s]+):", Path(folder, "jars.txt").read_text()))


def main(kafka: str) -> None:
    maven = MavenContext()
    lines = [HEADING]
    for group, artifact, version in resolve(kafka):
        jar = maven.project(group, artifact).at_version(version).artifact().resolve()
        lines.append(f"{group}:{artifact}:{version} {digest(jar)}\n")
    LOCK.write_text("".join(lines))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
