// The bridge that people make by hand: QuickFIX/J with a file store, and raw text to Kafka at least once.
//
//   java Bridge.java SETTINGS.cfg BOOTSTRAP TOPIC

import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;
import quickfix.*;

public class Bridge {
  public static void main(String[] arguments) throws Exception {
    Map<String, Object> config = Map.of("bootstrap.servers", arguments[1], "compression.type", "lz4");
    var producer = new KafkaProducer<>(config, new StringSerializer(), new StringSerializer());
    var application = new ApplicationAdapter() {
      @Override
      public void fromApp(Message message, SessionID session) throws FieldNotFound {
        producer.send(new ProducerRecord<>(arguments[2], message.getString(1), message.toRawString()));
      }
    };
    var settings = new SessionSettings(arguments[0]);
    var store = new FileStoreFactory(settings);
    new SocketAcceptor(application, store, settings, new SLF4JLogFactory(settings), new DefaultMessageFactory()).start();
    System.out.println("ready");
    Thread.currentThread().join();
  }
}
