#include "phc-workload-application.h"

#include <algorithm>
#include <ns3/abort.h>
#include <ns3/double.h>
#include <ns3/inet6-socket-address.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/trace-source-accessor.h>
#include <ns3/udp-socket-factory.h>
#include <ns3/uinteger.h>

#include "phc-shared.h"

namespace ns3 {

NS_OBJECT_ENSURE_REGISTERED(PhcWorkloadApplication);

namespace {

// Turns an exception of the call into a fatal error of ns-3.
template <class Call> auto OrFatalError(Call call) {
    try {
        return call();
    } catch (const std::exception &error) {
        NS_FATAL_ERROR("PhcWorkloadApplication: " << error.what());
    }
}

void FailToConnect(Ptr<Socket>) {
    NS_FATAL_ERROR("PhcWorkloadApplication: cannot connect to Remote; is a sink listening there?");
}

} // namespace

// The checkers have no ranges, because ns-3 would then fall back on the default in silence.
TypeId PhcWorkloadApplication::GetTypeId() {
    using Self = PhcWorkloadApplication;
    static TypeId id =
        TypeId("ns3::PhcWorkloadApplication")
            .SetParent<Application>()
            .SetGroupName("Phc")
            .AddConstructor<Self>()
            .AddAttribute("File", "The path of a workload's text file.", StringValue(""),
                          MakeStringAccessor(&Self::SetFile, &Self::GetFile), MakeStringChecker())
            .AddAttribute("Remote", "The address and port of the receiver.", AddressValue(),
                          MakeAddressAccessor(&Self::m_remote), MakeAddressChecker())
            .AddAttribute("Protocol", "The socket factory.",
                          TypeIdValue(UdpSocketFactory::GetTypeId()),
                          MakeTypeIdAccessor(&Self::m_protocol), MakeTypeIdChecker())
            .AddAttribute("TimeScale", "The seconds in one unit of the workload's time.",
                          DoubleValue(1), MakeDoubleAccessor(&Self::m_timeScale),
                          MakeDoubleChecker<double>())
            .AddAttribute("SizeScale", "The bytes in one unit of the workload's sizes.",
                          DoubleValue(1), MakeDoubleAccessor(&Self::m_sizeScale),
                          MakeDoubleChecker<double>())
            .AddAttribute("HeaderSize",
                          "The bytes that lower layers add, which are taken off each job.",
                          UintegerValue(0), MakeUintegerAccessor(&Self::m_headerSize),
                          MakeUintegerChecker<uint32_t>())
            .AddAttribute("PacketSize", "The bytes of a job, if the workload has no sizes.",
                          UintegerValue(512), MakeUintegerAccessor(&Self::m_packetSize),
                          MakeUintegerChecker<uint32_t>())
            .AddAttribute("ProfileStart",
                          "Where the source starts in the workload's profile, in the workload's "
                          "unit of time. A negative value selects the workload's default.",
                          DoubleValue(-1), MakeDoubleAccessor(&Self::m_profileStart),
                          MakeDoubleChecker<double>())
            .AddTraceSource("Job", "A job arrives, and its packets are about to be sent.",
                            MakeTraceSourceAccessor(&Self::m_jobTrace),
                            "ns3::PhcWorkloadApplication::JobCallback")
            .AddTraceSource("Tx", "A packet is given to the socket.",
                            MakeTraceSourceAccessor(&Self::m_txTrace),
                            "ns3::Packet::TracedCallback");
    return id;
}

void PhcWorkloadApplication::SetFile(std::string path) {
    NS_ABORT_MSG_IF(m_traffic, "PhcWorkloadApplication: File cannot change while it runs");
    m_file = std::move(path);
    m_workload = m_file.empty()
                     ? nullptr
                     : OrFatalError([this] { return phc::detail::load_shared_workload(m_file); });
}

int64_t PhcWorkloadApplication::AssignStreams(int64_t stream) {
    m_uniform->SetStream(stream);
    return 1;
}

void PhcWorkloadApplication::StartApplication() {
    NS_ABORT_MSG_UNLESS(m_workload, "PhcWorkloadApplication: there is no workload; set File");
    OrFatalError([this] {
        phc::detail::require_scale("TimeScale", m_timeScale);
        phc::detail::require_scale("SizeScale", m_sizeScale);
        m_traffic = std::make_unique<phc::traffic>(*m_workload, m_profileStart);
    });
    Connect();
    m_clock = Simulator::Now().GetSeconds();
    ScheduleJob();
}

void PhcWorkloadApplication::Connect() {
    NS_ABORT_MSG_IF(m_remote.IsInvalid(),
                    "PhcWorkloadApplication: there is no receiver; set Remote");
    m_socket = Socket::CreateSocket(GetNode(), m_protocol);
    m_socket->SetConnectCallback(MakeNullCallback<void, Ptr<Socket>>(),
                                 MakeCallback(&FailToConnect));
    // A datagram socket calls this from within Send, and never keeps a backlog.
    if (m_socket->GetSocketType() == Socket::NS3_SOCK_STREAM)
        m_socket->SetSendCallback(MakeCallback(&PhcWorkloadApplication::SendBacklog, this));
    const bool isIpv6 = Inet6SocketAddress::IsMatchingType(m_remote);
    if ((isIpv6 ? m_socket->Bind6() : m_socket->Bind()) != 0 || m_socket->Connect(m_remote) != 0)
        NS_FATAL_ERROR(
            "PhcWorkloadApplication: a socket of "
            << m_protocol.GetName()
            << " cannot connect to Remote; it needs an address with a port, and a route");
    m_socket->SetAllowBroadcast(true);
    m_socket->ShutdownRecv();
}

void PhcWorkloadApplication::ScheduleJob() {
    const phc_arrival job = m_traffic->draw([this] { return m_uniform->GetValue(); });
    m_clock += m_timeScale * job.gap;
    if (m_clock < Time::Max().GetSeconds()) // A later job lies beyond the end of any simulation.
        m_nextJob = Simulator::Schedule(Max(Seconds(m_clock) - Simulator::Now(), Time(0)),
                                        &PhcWorkloadApplication::Arrive, this, job.size, job.label);
}

void PhcWorkloadApplication::Arrive(double size, uint32_t label) {
    const uint64_t bytes =
        OrFatalError([&] { return phc::detail::whole_bytes(size, m_sizeScale, m_packetSize); });
    m_jobTrace(bytes, m_workload->classes()[label]);
    m_backlog += bytes > m_headerSize ? bytes - m_headerSize : 1;
    SendBacklog(m_socket, 0);
    ScheduleJob();
}

void PhcWorkloadApplication::SendBacklog(Ptr<Socket> socket, uint32_t) {
    while (const uint64_t bytes = std::min<uint64_t>(m_backlog, socket->GetTxAvailable())) {
        m_backlog -= bytes;
        Ptr<Packet> packet = Create<Packet>(static_cast<uint32_t>(bytes));
        m_txTrace(packet);
        socket->Send(packet); // If the socket has no route or its device is full, it is lost.
    }
}

void PhcWorkloadApplication::StopApplication() {
    m_nextJob.Cancel();
    m_traffic.reset();
    m_backlog = 0;
    if (m_socket)
        m_socket->Close();
}

void PhcWorkloadApplication::DoDispose() {
    m_nextJob.Cancel();
    m_socket = nullptr;
    Application::DoDispose();
}

} // namespace ns3
