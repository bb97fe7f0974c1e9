simple Queue
{
    parameters:
        volatile double gap @unit(s);
        volatile double serviceTime @unit(s);
        int jobsInBatch = default(10000);
        int batches = default(20);
}

network SingleServer
{
    submodules:
        queue: Queue;
}
