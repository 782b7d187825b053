// QuickFIX's side of benchmarks/transcoding.py.
//
//   codec parse COUNT DICTIONARY.xml MESSAGE    parses and validates the message
//   codec build COUNT                           builds and serialises a report of ten statistics
//
// It prints the CPU seconds that COUNT rounds took, and then the last message.

#include <ctime>
#include <iostream>
#include <string>

#include <quickfix/DataDictionary.h>
#include <quickfix/Group.h>
#include <quickfix/Message.h>

static std::string report() {
  static const FIX::message_order order(2456, 2457, 2464, 2466, 2467, 2475, 2476, 2478, 0);
  static const FIX::UtcTimeStamp time(14, 30, 0, 250, 2, 1, 2024);
  FIX::Message message;
  message.getHeader().setField(8, "FIXT.1.1");
  message.getHeader().setField(35, "DP");
  message.setField(2453, "0-1");
  message.setField(2452, "request-1");
  message.setField(FIX::IntField(2473, 0));
  message.setField(55, "IBM");
  for (int type = 1; type <= 10; type++) {
    FIX::Group entry(2474, 2456, order);
    entry.setField(FIX::IntField(2456, type));
    entry.setField(FIX::IntField(2457, 8));
    entry.setField(FIX::IntField(2464, 1));
    entry.setField(FIX::IntField(2466, 5));
    entry.setField(FIX::IntField(2467, 10));
    entry.setField(2475, "[N/A]");
    entry.setField(FIX::UtcTimeStampField(2476, time, 3));
    entry.setField(FIX::DoubleField(2478, 181.25 + type));
    message.addGroup(entry);
  }
  return message.toString();
}

template <typename Round> static void measure(int count, Round round) {
  for (int warming = 0; warming < count / 10; warming++) round();
  std::clock_t began = std::clock();
  for (int done = 0; done < count; done++) round();
  std::cout << double(std::clock() - began) / CLOCKS_PER_SEC << "\n";
}

int main(int, char **arguments) {
  int count = std::stoi(arguments[2]);
  std::string text;
  if (std::string(arguments[1]) == "parse") {
    FIX::DataDictionary dictionary(arguments[3]);
    text = arguments[4];
    measure(count, [&] { dictionary.validate(FIX::Message(text, dictionary, true)); });
    text = FIX::Message(text, dictionary, true).toString();
  } else {
    measure(count, [&] { text = report(); });
  }
  std::cout << text;
}
