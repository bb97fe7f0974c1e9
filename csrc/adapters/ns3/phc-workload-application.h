// A traffic source for ns-3, which sends packets at the times and of the sizes of a phc workload.
//
//     node->AddApplication(CreateObjectWithAttributes<PhcWorkloadApplication>(
//         "File", StringValue("lan.txt"), "Remote", AddressValue(InetSocketAddress(peer, 9))));
//
// A job is one packet, unless it is larger than the socket takes at once. Over TCP, bytes that find
// the socket's buffer full wait in the application.
#ifndef PHC_WORKLOAD_APPLICATION_H
#define PHC_WORKLOAD_APPLICATION_H

#include <memory>
#include <ns3/address.h>
#include <ns3/application.h>
#include <ns3/event-id.h>
#include <ns3/packet.h>
#include <ns3/random-variable-stream.h>
#include <ns3/socket.h>
#include <ns3/traced-callback.h>
#include <string>

#include "phc.hpp"

namespace ns3 {

class PhcWorkloadApplication : public Application {
  public:
    static TypeId GetTypeId();

    // The signature of the trace source Job: a job's size in bytes, and its class.
    using JobCallback = void (*)(uint64_t bytes, const std::string &name);

    // Reads a text file of a workload. A bad one is a fatal error.
    void SetFile(std::string path);
    std::string GetFile() const { return m_file; }

    // The application uses one stream. Only the later releases of ns-3 have a method to override.
#ifdef __clang__
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Winconsistent-missing-override"
#endif
    int64_t AssignStreams(int64_t stream);
#ifdef __clang__
#pragma clang diagnostic pop
#endif

    // Null until the application starts.
    Ptr<Socket> GetSocket() const { return m_socket; }

  private:
    void StartApplication() override;
    void StopApplication() override;
    void DoDispose() override;
    void Connect();
    void ScheduleJob();
    void Arrive(double size, uint32_t label);
    void SendBacklog(Ptr<Socket> socket, uint32_t);

    std::string m_file;
    Address m_remote;
    TypeId m_protocol;
    double m_timeScale = 1, m_sizeScale = 1, m_profileStart = -1;
    uint32_t m_headerSize = 0, m_packetSize = 0;

    std::shared_ptr<const phc::workload> m_workload;
    std::unique_ptr<phc::traffic> m_traffic;
    Ptr<UniformRandomVariable> m_uniform = CreateObject<UniformRandomVariable>();
    Ptr<Socket> m_socket;
    EventId m_nextJob;
    double m_clock = 0;     // The next job's time in seconds, which ns-3's Time would round.
    uint64_t m_backlog = 0; // The bytes that the socket has not yet taken.
    TracedCallback<uint64_t, const std::string &> m_jobTrace;
    TracedCallback<Ptr<const Packet>> m_txTrace;
};

} // namespace ns3

#endif
