import java.io.File;
import java.io.FileOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** HDFS and YARN on loopback, until it is stopped. It leaves the clients' settings in conf/. */
public class MiniHadoop {
  public static void main(String[] arguments) throws Exception {
    // The daemons would keep a failed start alive.
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
    });
    Configuration hadoop = new YarnConfiguration();
    for (String daemon : new String[] {"resourcemanager", "nodemanager"}) {
      hadoop.set("yarn." + daemon + ".bind-host", "127.0.0.1");
    }
    // The node claims room for conf/spark-cluster.conf. The tests' input uses little of it.
    hadoop.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "65536");
    hadoop.set("yarn.scheduler.maximum-allocation-mb", "65536");
    hadoop.set("yarn.nodemanager.vmem-check-enabled", "false");
    hadoop.set("yarn.nodemanager.disk-health-checker.enable", "false");
    hadoop.set("yarn.scheduler.capacity.root.queues", "trust");
    hadoop.set("yarn.scheduler.capacity.root.trust.capacity", "100");
    hadoop.set("yarn.scheduler.capacity.maximum-am-resource-percent", "1");

    MiniDFSCluster hdfs = new MiniDFSCluster.Builder(hadoop, new File("hdfs")).build();
    hdfs.waitActive();
    MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);
    yarn.init(hadoop);
    yarn.start();
    yarn.waitForNodeManagersToConnect(60_000);

    Configuration clients = new Configuration(false);
    clients.set("fs.defaultFS", hdfs.getURI().toString());
    clients.set("dfs.replication", "1");
    for (String address : new String[] {"address", "scheduler.address", "webapp.address"}) {
      String key = "yarn.resourcemanager." + address;
      clients.set(key, yarn.getConfig().get(key));
    }
    try (FileOutputStream file = new FileOutputStream("conf/core-site.xml")) {
      clients.writeXml(file);
    }
    try (FileOutputStream file = new FileOutputStream("conf/yarn-site.xml")) {
      clients.writeXml(file);
    }
    System.out.println("Hadoop is ready");
    Thread.currentThread().join();
  }
}
