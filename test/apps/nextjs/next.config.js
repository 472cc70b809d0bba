export default {
  experimental: {
    // A build would otherwise look for a newer release.
    agentUpgrade: false,
    // One process is enough for a few pages.
    cpus: 1,
  },
};
