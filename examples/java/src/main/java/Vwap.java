// Publishes a trade, asks for the VWAP and prints it, with kafka-clients and Avro alone.
//
//   cd examples/java && mvn -q compile exec:java -Dexec.args="[BOOTSTRAP [PREFIX]]"

import java.io.File;
import java.io.IOException;
import java.math.BigDecimal;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.apache.avro.Conversions;
import org.apache.avro.Schema;
import org.apache.avro.data.TimeConversions;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.avro.message.BinaryMessageDecoder;
import org.apache.avro.message.BinaryMessageEncoder;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

public class Vwap {
  static final String CLIENT = "java-example";
  static final GenericData AVRO = new GenericData();

  static Schema schema(String topic) throws IOException {
    return new Schema.Parser().parse(new File("../../schemas/avro/" + topic + ".avsc"));
  }

  /** Avro's message encoder writes the single-object encoding that fixbus reads. */
  static byte[] encode(GenericRecord record) throws IOException {
    return new BinaryMessageEncoder<GenericRecord>(AVRO, record.getSchema()).encode(record).array();
  }

  public static void main(String[] arguments) throws Exception {
    String bootstrap = arguments.length > 0 ? arguments[0] : "127.0.0.1:9092";
    String prefix = (arguments.length > 1 ? arguments[1] : "fixbus") + ".";
    AVRO.addLogicalTypeConversion(new Conversions.DecimalConversion());
    AVRO.addLogicalTypeConversion(new TimeConversions.TimestampNanosConversion());

    var trade = new GenericRecordBuilder(schema("feed.trades"))
        .set("symbol", "AIG")
        .set("md_entry_px", new BigDecimal("48.75"))
        .set("md_entry_size", new BigDecimal("200"))
        .set("transact_time", Instant.now());
    String requestId = UUID.randomUUID().toString();
    Schema requests = schema("statistics.requests");
    var wanted = new GenericRecordBuilder(requests.getField("md_statistics").schema().getElementType());
    var request = new GenericRecordBuilder(requests)
        .set("client", CLIENT)
        .set("md_statistic_req_id", requestId)
        .set("symbol", "AIG")
        .set("md_statistics", List.of(wanted.set("md_statistic_id", "VWAP_5M").build()));

    Map<String, Object> writing = Map.of("bootstrap.servers", bootstrap);
    Map<String, Object> reading = Map.of("bootstrap.servers", bootstrap, "isolation.level", "read_committed");
    try (var producer = new KafkaProducer<>(writing, new StringSerializer(), new ByteArraySerializer());
        var consumer = new KafkaConsumer<>(reading, new StringDeserializer(), new ByteArrayDeserializer())) {
      // Find the end before asking, so that the answer cannot slip past.
      var partitions = consumer.partitionsFor(prefix + "statistics.responses").stream()
          .map(each -> new TopicPartition(each.topic(), each.partition())).toList();
      consumer.assign(partitions);
      consumer.endOffsets(partitions).forEach(consumer::seek);

      producer.send(new ProducerRecord<>(prefix + "feed.trades", "AIG", encode(trade.build()))).get();
      producer.send(new ProducerRecord<>(prefix + "statistics.requests", CLIENT, encode(request.build()))).get();

      var decoder = new BinaryMessageDecoder<GenericRecord>(AVRO, schema("statistics.responses"));
      for (Instant deadline = Instant.now().plusSeconds(30); Instant.now().isBefore(deadline); ) {
        for (var message : consumer.poll(Duration.ofSeconds(1))) {
          GenericRecord response = CLIENT.equals(message.key()) ? decoder.decode(message.value()) : null;
          if (response != null && requestId.equals(String.valueOf(response.get("request_id")))) {
            print((GenericRecord) response.get("body"));
            return;
          }
        }
      }
    }
    throw new IllegalStateException("no answer came. Is the statistics service running?");
  }

  static void print(GenericRecord report) {
    if (!report.hasField("md_statistics") || !Long.valueOf(0).equals(report.get("md_statistic_request_result"))) {
      throw new IllegalStateException("refused: " + report.get("text"));
    }
    var statistic = (GenericRecord) ((List<?>) report.get("md_statistics")).get(0);
    var value = (BigDecimal) statistic.get("md_statistic_value");
    System.out.println("VWAP of AIG: " + value.stripTrailingZeros().toPlainString());
  }
}
