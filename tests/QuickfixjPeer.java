import java.io.BufferedReader;
import java.io.InputStreamReader;
import quickfix.*;

/** QuickFIX/J as a client, with the orders and events of quickfix_peer.py. */
public class QuickfixjPeer extends ApplicationAdapter {
    static SessionSettings settings;

    static void report(String event, Object text) {
        System.out.println(event + " " + text.toString().replace('\u0001', '|'));
    }

    /** With no connection a message only takes a number, so the first Logon shows a gap. */
    @Override public void onCreate(SessionID id) {
        var session = Session.lookupSession(id);
        try {
            if (settings.isSetting(id, "Backlog")) session.send(parse(session, settings.getString(id, "Backlog")));
        } catch (ConfigError | InvalidMessage error) {
            throw new IllegalArgumentException(error);
        }
    }

    @Override public void onLogon(SessionID id) { report("logon", ""); }
    @Override public void onLogout(SessionID id) { report("logout", ""); }
    @Override public void toAdmin(Message message, SessionID id) { report("sent", message); }
    @Override public void toApp(Message message, SessionID id) { report("sent", message); }
    @Override public void fromAdmin(Message message, SessionID id) { report("admin", message); }
    @Override public void fromApp(Message message, SessionID id) { report("app", message); }

    public static void main(String[] arguments) throws Exception {
        settings = new SessionSettings(arguments[0]);
        var engine = new SocketInitiator(
            new QuickfixjPeer(), new MemoryStoreFactory(), settings, new SLF4JLogFactory(settings),
            new DefaultMessageFactory());
        engine.start();
        report("started", "");
        var session = Session.lookupSession(engine.getSessions().get(0));
        var orders = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = orders.readLine()) != null; ) {
            String[] order = line.split(" ", 2);
            switch (order[0]) {
                case "send" -> session.send(parse(session, order[1]));
                case "lose" -> lose(session, Integer.parseInt(order[1]));
                default -> throw new IllegalArgumentException(line);
            }
        }
        engine.stop(true);
    }

    static Message parse(Session session, String text) throws InvalidMessage {
        String whole = "8=" + session.getSessionID().getBeginString() + "|9=0|" + text + "|10=000|";
        var dictionaries = session.getDataDictionaryProvider();
        var message = new Message();
        message.fromString(
            whole.replace('|', '\u0001'),
            dictionaries.getSessionDataDictionary(session.getSessionID().getBeginString()),
            dictionaries.getApplicationDataDictionary(session.getSenderDefaultApplicationVersionID()),
            false);
        return message;
    }

    static void lose(Session session, int seqNum) throws Exception {
        while (session.getExpectedTargetNum() <= seqNum) Thread.sleep(10);
        session.setNextTargetMsgSeqNum(seqNum);
    }
}
