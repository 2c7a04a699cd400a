// An INET FIX session on loopback, with both ends run by QuickFIX.
//
// Usage: fix_session PORT PASSWORD SIDE,CENTS,DISPLAY,accept|fill|reject...

#include <quickfix/Application.h>
#include <quickfix/MessageStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketAcceptor.h>
#include <quickfix/SocketInitiator.h>
#include <unistd.h>

#include <atomic>
#include <map>
#include <sstream>
#include <string>
#include <vector>

using Fields = std::map<int, std::string>;

static void send(FIX::Message message, const char* type, const Fields& fields,
                 const FIX::SessionID& session) {
  message.getHeader().setField(FIX::MsgType(type));
  message.setField(FIX::TransactTime(FIX::UtcTimeStamp(), 3));
  for (const auto& field : fields) message.setField(field.first, field.second);
  FIX::Session::sendToTarget(message, session);
}

// Does with each order what its id says.
struct Exchange : FIX::NullApplication {
  void fromApp(const FIX::Message& order, const FIX::SessionID& session) throw() override {
    const std::string id = order.getField(11), fate = id.substr(0, id.find('-'));
    FIX::Message report;
    for (int tag : {11, 38, 40, 44, 54, 55, 109, 9140}) report.setField(tag, order.getField(tag));
    report.setField(37, id.substr(id.find('-') + 1));
    report.setField(20, "0");
    const std::string state = fate == "reject" ? "8" : "0";
    send(report, "8", {{17, "0"}, {150, state}, {39, state}, {14, "0"}, {151, "100"}}, session);
    if (fate != "fill") return;
    send(report, "8",
         {{17, report.getField(37)}, {150, "2"}, {39, "2"}, {14, "100"}, {151, "0"}, {32, "100"},
          {31, order.getField(44)}, {9882, "A"}},
         session);
  }
};

struct Member : FIX::NullApplication {
  std::string password;
  std::atomic<int> reports{0};

  void toAdmin(FIX::Message& message, const FIX::SessionID&) override {
    if (message.getHeader().getField(35) == "A") message.setField(554, password);
  }
  void fromApp(const FIX::Message&, const FIX::SessionID&) throw() override { ++reports; }
};

static FIX::SessionSettings settings(const std::string& own) {
  std::istringstream text(
      "[SESSION]\nBeginString=FIX.4.2\nStartTime=00:00:00\nEndTime=00:00:00\n"
      "UseDataDictionary=N\nHeartBtInt=30\n" + own);
  return FIX::SessionSettings(text);
}

int main(int count, char** arguments) {
  alarm(60);
  const std::string port = arguments[1];
  Exchange exchange;
  Member member;
  member.password = arguments[2];
  FIX::MemoryStoreFactory store;
  FIX::SocketAcceptor acceptor(exchange, store, settings(
      "ConnectionType=acceptor\nSenderCompID=INET\nTargetCompID=MEMBER\nSocketAcceptPort=" + port));
  FIX::SocketInitiator initiator(member, store, settings(
      "ConnectionType=initiator\nSenderCompID=MEMBER\nTargetCompID=INET\n"
      "SocketConnectHost=127.0.0.1\nSocketConnectPort=" + port));
  acceptor.start();
  initiator.start();
  while (!initiator.isLoggedOn()) usleep(10000);

  int awaited = 0;
  for (int at = 3; at < count; ++at) {
    std::istringstream order(arguments[at]);
    std::string side, price, display, fate;
    for (auto* part : {&side, &price, &display, &fate}) std::getline(order, *part, ',');
    price.insert(price.size() - 2, ".");
    send({}, "D",
         {{11, fate + "-" + std::to_string(at)}, {21, "1"}, {38, "100"}, {40, "2"}, {44, price},
          {54, side == "B" ? "1" : "2"}, {55, "KITE"}, {109, "ACME"}, {9140, display}},
         FIX::SessionID("FIX.4.2", "MEMBER", "INET"));
    awaited += fate == "fill" ? 2 : 1;
  }
  while (member.reports < awaited) usleep(10000);
  initiator.stop();
  acceptor.stop();
}
